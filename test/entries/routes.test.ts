import assert from "node:assert/strict";
import { test } from "node:test";
import { serveFiles, withEntries } from "./support.ts";

const TOKEN = "the-api-token";
const AUTHORIZED = { headers: { authorization: `Bearer ${TOKEN}` } };

// The widest come first, so that no test passes by the order in which they are written.
const ENTRIES = {
  anything: { route: "GET /users/*" },
  field: { route: "GET /users/:id/:field" },
  user: { route: "GET /users/:id" },
  myField: { route: "GET /users/me/:field", public: true },
  me: { route: "GET /users/me" },
  list: { route: "GET /notes", public: true },
  add: { route: "POST /notes" },
  admin: { route: "GET /open/admin" },
  peek: { route: "GET /closed/:id", public: true },
  postHealth: { route: "POST /health" },
  unrouted: {},
};
const FILES = withEntries(
  Object.fromEntries(Object.entries(ENTRIES).map(([name, entry]) => [name, { ...entry, target: name }])),
  [...Object.keys(ENTRIES), "main"].map((actionId) => ({ actionId, apiResponse: { response: actionId } })),
  {
    targetActionId: "main",
    settings: {
      apiServer: {
        hostIp: "127.0.0.1",
        routes: [{ path: "/open/*", public: true }, { path: "/closed/*" }, { path: "/closed/own" }],
      },
    },
  },
);

test("the routes of entries", async (t) => {
  const { server, ask, dataOf } = await serveFiles(t, FILES, { env: { KDEPS_API_AUTH_TOKEN: TOKEN } });
  const targetOf = (path, method = "GET") => dataOf(path, { ...AUTHORIZED, method });
  const statusOf = async (path, request) => (await ask(path, request)).status;

  await t.test("each method of a path runs its own target", async () => {
    assert.deepEqual([await targetOf("/notes"), await targetOf("/notes", "POST")], ["list", "add"]);
  });

  await t.test("an exact path wins over a pattern", async () => {
    assert.deepEqual([await targetOf("/users/me"), await targetOf("/users/7")], ["me", "user"]);
  });

  await t.test("a literal segment wins over a parameter, and a parameter over a final *", async () => {
    const paths = ["/users/me/name", "/users/7/name", "/users/7/name/more"];
    assert.deepEqual(await Promise.all(paths.map((path) => targetOf(path))), [
      "myField",
      "field",
      "anything",
    ]);
  });

  await t.test("the narrower wins between an entry and one of apiServer.routes", async () => {
    const paths = ["/closed/7", "/closed/own", "/closed/7/more"];
    assert.deepEqual(await Promise.all(paths.map((path) => targetOf(path))), ["peek", "main", "main"]);
  });

  await t.test("on one path, a public entry needs no token and a private one does", async () => {
    assert.deepEqual([await statusOf("/notes"), await statusOf("/notes", { json: {} })], [200, 401]);
  });

  await t.test("a public entry refuses a wrong token", async () => {
    assert.equal(await statusOf("/notes", { headers: { authorization: "Bearer wrong" } }), 401);
  });

  await t.test("a private entry within a public pattern stays private, however it is spelled", async () => {
    for (const path of ["/open/admin", "/open/%61dmin", "/open/x/../admin"])
      assert.equal(await statusOf(path), 401);
    assert.equal(await statusOf("/open/admin", { method: "HEAD" }), 401);
    assert.equal(await dataOf("/open/other"), "main");
  });

  await t.test("a public entry within a private pattern opens only itself", async () => {
    assert.equal(await dataOf("/closed/7"), "peek");
    assert.deepEqual([await statusOf("/closed/own"), await statusOf("/closed/7", { json: {} })], [401, 401]);
  });

  await t.test("another method is a 405 that lists the path's methods", async () => {
    const { status, headers } = await ask("/notes", { ...AUTHORIZED, method: "DELETE" });
    assert.deepEqual([status, headers.allow], [405, "GET, POST"]);
  });

  await t.test("an entry without a route gains none", async () => {
    assert.equal(await statusOf("/unrouted", AUTHORIZED), 404);
  });

  await t.test("the health check keeps only its GET", async () => {
    assert.deepEqual(
      [(await ask("/health")).json.status, await targetOf("/health", "POST")],
      ["ok", "postHealth"],
    );
  });

  await t.test("the start-up log lists them", () => {
    assert.match(server.stderr, /GET http:\S+\/users\/:id\n/);
  });
});
