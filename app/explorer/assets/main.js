// Keeps what is on screen in step with the form and with the active model.

import { showAnswer, spoken } from "./answer.js";
import { activeModel, hasKey, Refusal, useKey } from "./api.js";
import { consult } from "./consult.js";
import { surfaceFigure } from "./contour.js";
import { byId, say } from "./dom.js";
import { showFigure } from "./figure.js";
import { QueryForm, sameForm } from "./form.js";
import { showAsked, showModel } from "./model.js";
import { organsFigure } from "./organs.js";
import { survivalFigure } from "./survival.js";
import { fieldMarks, plainly, showWarnings, warningTitle } from "./warnings.js";
import { showWhy } from "./why.js";

const TYPING_PAUSE = 350; // milliseconds, as are the next two
const RETRY_AFTER = 3000;
const MODEL_CHECK_EVERY = 30_000;

let card, form, timer;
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

function adopt(active) {
  if (active.model === card?.model) return;
  const keep = card && sameForm(card, active);
  if (card) {
    const effect = keep ? "Your entries are kept." : "It asks for other values, so the form shows its example.";
    say("switched", `The service has changed to model ${active.model}. ${effect}`);
  }
  if (keep) form.describe(active);
  else form = new QueryForm(active);
  card = active;
  showModel(card);
}

function show(query, replies) {
  const { answer, warnings, survival, organs, surface, implausible } = replies;
  form.warn(fieldMarks(card, answer, warnings));
  if (implausible) {
    return setState("none", `No answer. ${warningTitle(card, implausible)}. ${plainly(implausible)}`);
  }
  setState("current");
  showAsked(form.entries(), answer);
  showAnswer(card, replies);
  showWarnings(card, warnings);
  showFigure(byId("organs"), organs && organsFigure(organs, answer)); // first: the next takes what is left
  showFigure(byId("survival"), survivalFigure(card, survival, answer));
  showWhy(card, query, replies);
  showFigure(byId("surface"), surfaceFigure(card, surface, answer));
  byId("status").textContent = spoken();
}

const showInvalid = () => setState("none", "No answer: correct the marked fields.");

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
  } else if (error.errors.length && form) {
    say("trouble", form.complain(error.errors).map(({ field, message }) => `${field} ${message}.`).join(" "));
    if (form.firstInvalid()) showInvalid();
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
    const query = form.read();
    const replies = query && (await consult(card, query, form.varied()));
    if (mine !== turn) return false;
    if (replies) show(query, replies);
    else showInvalid();
  } catch (error) {
    if (mine !== turn) return false;
    showFailure(error);
  }
  return true;
}

async function checkModel() {
  if (document.hidden || byId("outcome").dataset.state !== "current") return;
  const active = await activeModel().catch(() => card); // an answer stays true while the service is away
  if (active.model !== card.model) update();
}

byId("query").addEventListener("input", () => {
  invalidate();
  timer = setTimeout(update, TYPING_PAUSE);
});

byId("query").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!(await update())) return;
  // On a narrow screen the answer is below the form, out of sight.
  const below = byId("outcome").offsetTop > byId("query").offsetTop;
  if (below && !form.firstInvalid()) byId("outcome").scrollIntoView();
  (form.firstInvalid() ?? (below ? byId("outcome") : null))?.focus();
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

byId("print").addEventListener("click", () => print());

// The form stays in view as the page scrolls. If it is taller than the window, it first scrolls to its end.
new ResizeObserver(([{ target }]) => target.style.setProperty("--height", `${target.offsetHeight}px`)).observe(
  byId("query"),
);

document.addEventListener("visibilitychange", checkModel);
// Going back to the page, a browser may empty the form and yet restore the answer.
addEventListener("pageshow", (event) => event.persisted && update());
setInterval(checkModel, MODEL_CHECK_EVERY);
update();
