// The public routes. Addresses are relative, so the page works behind a proxy's path prefix.

const PATIENCE = 30_000; // milliseconds

let key = "";

export const useKey = (value) => {
  key = value;
};

export const hasKey = () => key !== "";

/** Why there is no answer. `status` is 0 where the service did not reply at all. */
export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail ?? problem.title ?? `The service replied with status ${status}.`);
    this.status = status;
    this.errors = problem.errors ?? [];
  }
}

async function call(address, body) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const request = { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE) };
  if (body) {
    headers["Content-Type"] = "application/json";
    Object.assign(request, { method: "POST", body: JSON.stringify(body) });
  }
  const reply = await fetch(address, request).catch(() => {
    throw new Refusal(0, { detail: "The service can't be reached." });
  });
  const content = await reply.json().catch(() => null);
  if (!reply.ok || !content) throw new Refusal(reply.status, content ?? {});
  return content;
}

export const activeModel = () => call("v1/model");

/** Pinned to the card's version, so that the figures on one screen never come from two models. */
export const ask = (card, route, body) =>
  call(`v1/${route}?model=${encodeURIComponent(card.model)}`, { ...body, time_unit: card.time_unit });
