"""Drive the explorer, and read its words back into numbers to compare with the API's."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.app.live import eventually

DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
CHOICES = {"with": "with_transplant", "staying": "staying_listed", "without": "without_transplant"}

# Lets a test run the page's pending timers, and not sit out its pause after typing or before a retry.
SKIPPABLE_PAUSES = """{
    const pending = new Map(), start = setTimeout.bind(window), stop = clearTimeout.bind(window);
    window.clearTimeout = (id) => { pending.delete(id); stop(id); };
    window.setTimeout = (action, delay) => {
        const end = () => { clearTimeout(id); action(); };
        const id = start(end, delay);
        pending.set(id, end);
        return id;
    };
    window.skipPauses = () => [...pending.values()].forEach((end) => end());
}"""
# Playwright's own waits look only twice a second.
REACHES = """(state) => new Promise((resolve, reject) => {
    const outcome = document.getElementById("outcome");
    const look = () => outcome.dataset.state === state && resolve();
    new MutationObserver(look).observe(outcome, { attributes: true });
    setInterval(() => reject(new Error(`still ${outcome.dataset.state}`)), 30_000); // not to be skipped
    look();
})"""

expect.set_options(timeout=30_000)


def status(code):
    return f"the server responded with a status of {code}"


def assert_time(words, days, slack=0.5):
    """That words such as "4 years 7 months" are `days`, to within `slack` of the unit of rounding."""
    if "under a day" in words:
        assert 0 <= days < 1
        return
    said = sum(int(number) * DAYS[unit] for number, unit in re.findall(r"(\d+) (day|week|month|year)", words))
    step = "day" if days < 14 else "week" if days < 60 else "month" if days < 3652 else "year"
    assert abs(said - days) <= slack * DAYS[step] + 1e-6, words


def assert_times(words, low, high):
    """An interval such as "3 to 5 months". Its ends may be rounded outwards."""
    words = re.sub(r"^(\d+ years, )?(\d+) to (\d+) (\w+)", r"\1\2 \4 to \1\3 \4", words)
    ends = words.split(" to ")
    assert_time(ends[0], low, slack=1)
    assert_time(ends[-1], high, slack=1)


def assert_difference(text, band, unit):
    """The first "about 4 months more life … (3 to 5 months more)" in a text."""
    estimate, lower, upper = (band[part] * DAYS[unit[:-1]] for part in ("estimate", "lower", "upper"))
    pattern = r"(about [\w ]+?|under a day) (more|less) life[^(]*\((?:\d+% interval: )?([^)]*) (more|less)\)"
    size, direction, interval, last = re.search(pattern, text).groups()
    assert_time(size, estimate if direction == "more" else -estimate)
    if " less to " in interval:
        below, above = interval.split(" less to ")
        assert_time(below, -lower)
        assert_time(above, upper)
    else:
        assert_times(interval, *((lower, upper) if last == "more" else (-upper, -lower)))


def in_hundred(text):
    plain = text.replace("in 100", "").replace("over 99", "100").replace("under 1", "0")
    return [int(number) for number in re.findall(r"\d+", plain)]


def assert_people(text, band):
    """The estimate and the interval in a text such as "75 in 100 (73 to 77)"."""
    estimate, *ends = in_hundred(text)
    lower, upper = 100 * band["lower"], 100 * band["upper"]
    assert estimate == round(100 * band["estimate"])
    alike = round(lower) == round(upper)
    assert [ends[0], ends[-1]] == (
        [np.floor(lower), np.ceil(upper)] if alike else [round(lower), round(upper)]
    )


class Explorer:
    """The page, and all that it complained of or asked for."""

    def __init__(self, page):
        self.page, self.complaints, self.requests = page, [], []
        self.refusals = set()  # statuses that a test provokes, which Chromium itself notes in the console
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("dialog", lambda dialog: (self.complaints.append("a dialog opened"), dialog.dismiss()))
        page.on("request", lambda request: self.requests.append(request.url))
        page.add_init_script(SKIPPABLE_PAUSES)
        self.results, self.sentence = page.locator("#results"), page.locator("#sentence")
        self.verdict = page.locator("#verdict")

    def open(self, server):
        self.url = server.url
        self.page.goto(server.url)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def marks(self):
        """Each marked field's message, by its label."""
        read = """(marks) => marks.map(
            (mark) => [mark.parentElement.querySelector("label, .label").textContent, mark.textContent]
        )"""
        return dict(self.page.locator("#query :is(.error, .caution):not(:empty)").evaluate_all(read))

    def notices(self, server, version):
        """Wait until the service has this version, and let the page look."""
        with server.client() as client:
            eventually(lambda: client.get("/health/ready").json().get("model") == version)
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        expect(self.page.locator("#switched")).to_contain_text(version)

    def skip_pauses(self):
        self.page.evaluate("skipPauses()")

    def wait(self, state="current"):
        self.skip_pauses()
        self.page.evaluate(REACHES, state)

    def shows(self, server, key=None, years=(1, 3, 5), **changes):
        """Assert that the page gives the API's answer to its example with these changes, and return that."""
        with server.client(headers={"Authorization": f"Bearer {key}"} if key else {}) as client:
            card = client.get("/v1/model").json()
            query = {name: value for name, value in card["example"].items() if value is not None}
            del query["waiting_time"]
            for part in {"patient", "donor"} & set(changes):
                query[part] |= changes.pop(part)
            self.query = query = query | changes
            offers, unit = (
                card["offers"] and "waiting_time" not in query,
                query.get("time_unit", card["time_unit"]),
            )
            answer = client.post("/v1/offer" if offers else "/v1/gain", json=query).raise_for_status().json()
            times = [year * DAYS["year"] / DAYS[unit[:-1]] for year in years]
            curve = client.post("/v1/survival", json=query | {"times": times, "offers": offers}).json()[
                "curve"
            ]
        self.wait()
        choices = {kind: name for kind, name in CHOICES.items() if name in answer}
        self._has_the_table(choices, curve, answer)
        horizon = np.inf if answer["horizon"] == "lifetime" else answer["horizon"]
        headline = [curve[0], *(point for point in curve if point["time"] <= horizon)][-1]
        assert [in_hundred(text)[0] for text in self.sentence.locator("strong").all_text_contents()] == [
            round(100 * headline[name]["estimate"]) for name in choices.values()
        ]
        decisive = answer["advantage" if offers else "gain"]
        assert_difference(self.text("#verdict"), decisive, unit)
        assert ("Too close to call" in self.text("#verdict")) == (decisive["lower"] <= 0 <= decisive["upper"])
        if offers:
            assert_difference(self.text("#gain"), answer["gain"], unit)
            *soon, within_horizon = re.findall(r"[\w ]+ in 100 \([^)]*\)", self.text("#chance dd"))
            assert_people(within_horizon, answer["chance_of_transplant"])
            for text in soon:
                assert_people(text, curve[0]["chance_of_transplant"])
        return answer

    def _has_the_table(self, choices, curve, answer):
        read = """(table) => [...table.rows].slice(1).map((row) => [...row.cells].map((cell) => ({
            kind: cell.className, text: cell.textContent,
            icons: [cell.querySelectorAll("i.alive").length, cell.querySelectorAll("i").length],
        })))"""
        *rows, (_, *lives) = self.page.locator("#people").evaluate(read)
        days = DAYS[answer["time_unit"][:-1]]
        for (heading, *cells), point in zip(rows, curve, strict=True):
            assert_time(heading["text"], point["time"] * days, slack=0)
            assert [cell["kind"] for cell in cells] == list(choices)
            for cell, name in zip(cells, choices.values(), strict=True):
                assert_people(cell["text"], point[name])
                assert cell["icons"] == [round(100 * point[name]["estimate"]), 100]
        for cell, name in zip(lives, choices.values(), strict=True):
            estimate, interval = cell["text"].split(", interval ")
            assert_time(estimate, answer[name]["estimate"] * days)
            assert_times(interval, answer[name]["lower"] * days, answer[name]["upper"] * days)

    def drawn(self, figure, shape):
        """A path's heights in the units of its axis, read off the labels of the grid lines."""

        def heights(selector):
            paths = section.locator(selector).evaluate_all(
                "(all) => all.map((path) => path.getAttribute('d'))"
            )
            return [[float(y) for y in re.findall(r",([-\d.]+)", path)] for path in paths]

        section = self.page.locator(figure)
        labels = [float(label.replace("−", "-")) for label in section.locator(".end").all_text_contents()]
        (path,) = heights(f"path{shape}")
        return np.polyval(np.polyfit([line[0] for line in heights(".grid")], labels, 1), path)

    def sheets(self):
        """How many it prints on. Letter is shorter than A4."""
        return len(re.findall(rb"/Type /Page\b", self.page.pdf(format="Letter")))
