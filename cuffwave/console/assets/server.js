// Talking to the console's server. Every request carries the token of this page's address.

const $ = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const TOKEN = new URLSearchParams(location.search).get("token");
const addressOf = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token: TOKEN })}`;

async function ask(path, query, options) {
  const response = await fetch(addressOf(path, query), options);
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { field: answer.field });
  return answer;
}

const get = (path, query) => ask(path, query, { signal: AbortSignal.timeout(4000) });
const post = (path, query, body) => ask(path, query, { method: "POST", body: JSON.stringify(body ?? {}) });

function clock(seconds) {
  const whole = Math.max(0, Math.ceil(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
