// An agent that stores what it is told to, and what is needed to get in its way.
import assert from "node:assert/strict";
import { connect, createServer } from "node:net";
import { DatabaseSync } from "node:sqlite";
import { call, standard } from "../support/components.ts";
import { send } from "../support/http.ts";
import { api, respond, workflow } from "../support/project.ts";

const KEY = "get('key', 'body')";
const STORE = "get('store', 'body')";
const VALUE = "(get('isBytes', 'body') ? fromBase64(get('value', 'body')) : get('value', 'body'))";

/** A project that runs one of `routes`, by the request's path, and answers with its output. */
export function routed(routes, settings = {}) {
  const resources = Object.entries(routes).map(([name, resource]) => ({
    ...resource,
    actionId: name,
    validations: { routes: [`/${name}`] },
  }));
  return workflow(
    [...resources, respond("{{ [output(info('path')[1:])] }}", { requires: Object.keys(routes) })],
    { ...api({ maxBodyBytes: 100_000_000 }), ...settings },
  );
}

const answering = (expression, before = []) => respond({ answer: `{{ ${expression} }}` }, { before });
const withInputs = (name, inputs) => call(name, { dbPath: "{{ get('dbPath', 'body') }}", ...inputs });

export const keeper = (settings) => ({
  ...routed(
    {
      put: answering("true", [`set(${KEY}, ${VALUE}, ${STORE})`]),
      get: answering(`get(${KEY}, ${STORE})`),
      count: answering("get('counted')", [
        `set(${KEY}, (get(${KEY}, ${STORE}) ?? 0) + 1, ${STORE})`,
        `set('counted', get(${KEY}, ${STORE}))`,
      ]),
      typed: answering(`[type(get(${KEY}, ${STORE})), get(${KEY}, ${STORE})]`),
      whole: answering("session()"),
      memory: withInputs("memory", {
        action: "{{ get('action', 'body') }}",
        key: `{{ ${KEY} }}`,
        value: `{{ ${VALUE} }}`,
      }),
      recall: {
        ...withInputs("memory", { action: "retrieve", key: `{{ ${KEY} }}` }),
        ...answering("[output('recall').success, type(output('recall').value), output('recall').value]"),
      },
      embedding: withInputs("embedding", {
        operation: "{{ get('operation', 'body') }}",
        text: "{{ get('text', 'body') }}",
      }),
    },
    settings,
  ),
  ...standard("memory", "embedding"),
});

/** One request to a `routed` agent, always in the same session. */
export const request = ({ url }, route, json = {}) =>
  send(url, `/${route}`, { json, headers: { cookie: "kdeps_session_id=one-client" } });

/** As `request`, but it must succeed. Gives the route's result. */
export async function ask(server, route, json) {
  const { status, json: reply } = await request(server, route, json);
  assert.equal(status, 200, server.stderr);
  const [output] = reply.data;
  const result = output?.data ?? output;
  return result && Object.hasOwn(result, "answer") ? result.answer : result;
}

/** Takes a SQLite file's write lock, or with `whole` the readers' too. Gives the function that lets go. */
export function holdLock(t, file, { whole = false } = {}) {
  const database = new DatabaseSync(file, { timeout: 10_000 });
  database.exec(whole ? "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE" : "BEGIN IMMEDIATE");
  const release = () => database.isOpen && database.close();
  t.after(release);
  return release;
}

/** Fails unless `pending` is still unanswered after the server has answered some other requests. */
export async function answersMeanwhile(server, pending) {
  let isSettled = false;
  const note = () => (isSettled = true);
  pending.then(note, note);
  for (let round = 0; round < 10; round++) assert.equal((await send(server.url, "/health")).status, 200);
  assert.equal(isSettled, false, "the server answered only once the wait was over");
}

/** One address for whichever server is the primary, as a DNS name is. Open connections stay where they are. */
export async function endpoint(t, primary) {
  const sockets = new Set();
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(primary).port), "127.0.0.1");
    for (const socket of [client, upstream]) sockets.add(socket.on("error", () => {}));
    client.pipe(upstream).pipe(client);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const url = Object.assign(new URL(primary), { port: server.address().port }).href;
  return { url, moveTo: (next) => (primary = next) };
}
