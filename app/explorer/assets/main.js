// Keeps what is on screen in step with the form and with the active model.

import { showAnswer, spoken } from "./answer.js";
import { activeModel, hasKey, Refusal, useKey } from "./api.js";
import { consult, slips } from "./consult.js";
import { surfaceFigure } from "./contour.js";
import { byId, html, say } from "./dom.js";
import { showFigure } from "./figure.js";
import { QueryForm } from "./form.js";
import { showAsked, showModel } from "./model.js";
import { organsFigure } from "./organs.js";
import { survivalFigure } from "./survival.js";
import { inUnit } from "./units.js";
import { fieldMarks, plainly, showWarnings, warningTitle } from "./warnings.js";
import { showWhy } from "./why.js";

const TYPING_PAUSE = 350; // milliseconds, as are the next two
const RETRY_AFTER = 3000;
const MODEL_CHECK_EVERY = 30_000;

let version, form, timer;
let unseen = false; // the model has changed to one that asks for other values, and the reader may not know
let turn = 0; // goes up with every change, so that a late reply to an earlier question is dropped

/** "current", "updating" (the old answer is veiled) or "none" (it is gone). */
function setState(state, message = "") {
  const results = byId("results");
  byId("outcome").dataset.state = state;
  byId("status").textContent = message;
  byId("print").disabled = state !== "current";
  results.inert = state !== "current";
  if (state !== "updating") results.hidden = state === "none";
}

function invalidate() {
  clearTimeout(timer);
  setState("updating", "Updating…");
  return ++turn;
}

const labels = (fields) => fields.map((field) => field.label.textContent).join("; ");

function adopt(active) {
  if (active.model === version) return;
  const first = !form;
  [version, form] = [active.model, new QueryForm(active, form)];
  showModel(inUnit(active, "years"));
  if (first) return;
  const { added, dropped } = form;
  unseen ||= added.length + dropped.length > 0;
  byId("switched").hidden = false;
  byId("switched").firstChild.replaceChildren(
    html("strong", {}, "The service has changed to another model"),
    `, ${version}. Your entries are kept${added.length ? " where it asks for the same" : ""}.`,
    added.length ? ` It also needs: ${labels(added)}.` : "",
    dropped.length ? ` It no longer uses: ${labels(dropped)}.` : "",
  );
}

function show(card, query, replies) {
  const { answer, warnings, survival, organs, surface, implausible } = replies;
  form.warn(fieldMarks(card, answer, warnings));
  if (implausible) {
    return setState("none", `No answer. ${warningTitle(card, implausible)}. ${plainly(implausible)}`);
  }
  setState("current");
  showAsked(form.entries(answer));
  showAnswer(card, replies);
  showWarnings(card, warnings);
  showFigure(byId("organs"), organs && organsFigure(organs, answer)); // first: the next takes what is left
  showFigure(byId("survival"), survivalFigure(card, survival, answer));
  showWhy(card, query, replies);
  showFigure(byId("surface"), surfaceFigure(card, surface, answer));
  byId("status").textContent = spoken();
}

/** Answer the form, or mark every field at fault. A refusal hides any slips, so the rest is asked about again. */
async function respond(isLatest) {
  form.unmark();
  for (;;) {
    const [card, query] = form.read();
    try {
      if (form.invalid().length) {
        const [answer, found] = await slips(card, query);
        if (!isLatest()) return;
        form.warn(fieldMarks(card, answer, found));
        return setState("none", `No answer until these are put right: ${labels(form.marked())}.`);
      }
      if (unseen) return setState("none", "No answer yet: the model has changed. Read the notice, and press OK.");
      const replies = await consult(card, query, form.varied());
      return isLatest() && show(card, query, replies);
    } catch (error) {
      if (!(isLatest() && error instanceof Refusal && form.complain(error.errors))) throw error;
    }
  }
}

function askForKey(message) {
  useKey("");
  byId("explorer").hidden = true;
  byId("unlock").hidden = false;
  byId("key-error").textContent = message;
  byId("key").focus();
}

function showFailure(error) {
  setState("none", "No answer.");
  if (!(error instanceof Refusal)) {
    say("trouble", "The page could not show the service's reply. Reload it to try again.");
    throw error;
  }
  if (error.status === 401) {
    say("trouble", "");
    askForKey(hasKey() ? "The service did not accept that key." : "");
  } else if ([0, 502, 503, 504].includes(error.status)) {
    say("trouble", `${error.message} This page will keep trying.`);
    timer = setTimeout(update, RETRY_AFTER);
  } else {
    say("trouble", error.message);
  }
}

/** Resolves to whether this was still the latest question when it ended. */
async function update() {
  const mine = invalidate();
  try {
    const active = await activeModel();
    if (mine !== turn) return false;
    adopt(active);
    say("trouble", "");
    byId("unlock").hidden = true;
    byId("explorer").hidden = false;
    await respond(() => mine === turn);
  } catch (error) {
    if (mine === turn) showFailure(error);
  }
  return mine === turn;
}

async function checkModel() {
  if (document.hidden || byId("outcome").dataset.state !== "current") return;
  const active = await activeModel().catch(() => null); // an answer stays true while the service is away
  if (active && active.model !== version) update();
}

byId("query").addEventListener("input", ({ target }) => {
  if (form.added.some(({ control }) => control.contains(target))) unseen = false;
  invalidate();
  timer = setTimeout(update, TYPING_PAUSE);
});

byId("query").addEventListener("submit", async (event) => {
  event.preventDefault();
  unseen = false; // the notice stays in sight
  if (!(await update())) return;
  const [invalid] = form.invalid();
  // On a narrow screen the answer is below the form, out of sight.
  const below = byId("outcome").offsetTop > byId("query").offsetTop;
  if (below && !invalid) byId("outcome").scrollIntoView();
  (invalid ?? (below ? byId("outcome") : null))?.focus();
});

byId("unlock").addEventListener("submit", async (event) => {
  event.preventDefault();
  const key = byId("key").value.trim();
  byId("key").value = "";
  if (!/^[ -~]+$/.test(key)) return askForKey("Enter the key: plain letters, digits and punctuation.");
  useKey(key);
  await update();
  if (byId("unlock").hidden) form.fields[0].focus();
});

byId("switched").lastChild.addEventListener("click", () => {
  byId("switched").hidden = true;
  if (unseen) byId("query").requestSubmit();
});

byId("print").addEventListener("click", () => print());

// The form stays in view as the page scrolls. If it is taller than the window, it first scrolls to its end.
// So does the notice, above it.
const heights = new ResizeObserver((entries) => {
  for (const { target } of entries) document.documentElement.style.setProperty(`--${target.id}`, `${target.offsetHeight}px`);
});
for (const id of ["query", "switched"]) heights.observe(byId(id));

document.addEventListener("visibilitychange", checkModel);
// Going back to the page, a browser may empty the form and yet restore the answer.
addEventListener("pageshow", (event) => event.persisted && update());
setInterval(checkModel, MODEL_CHECK_EVERY);
update();
