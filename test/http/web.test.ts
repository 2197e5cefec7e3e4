import assert from "node:assert/strict";
import { existsSync, symlinkSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { certificate, rawStandIn, send, standIn } from "../support/http.ts";
import { failure, launch, prepackage, serve } from "../support/kdeps.ts";
import { api, loadFiles, respond, workflow, yaml } from "../support/project.ts";
import { eventually, folder, hasProgram, needs, outputOf, writeFiles } from "../support/sandbox.ts";

const site = (webServer, more) => ({
  "workflow.yaml": yaml({ name: "site", settings: { webServer, ...more } }),
});
const appAt = (path, { port }) => ({ path, serverType: "app", appPort: port });

test("a packaged agent with publicPath: . serves none of its stores and databases", async (t) => {
  const resource = respond("ok", {
    before: ["set('k', 'private', 'memory')", "set('k', 'private', 'session')"],
    sql: { connection: "sqlite3://./shop.data?_journal_mode=WAL", query: "CREATE TABLE t (a)" },
  });
  const webServer = { routes: [{ path: "/", serverType: "static", publicPath: "." }] };
  const files = {
    ...workflow(resource, { ...api({ routes: [{ path: "/run" }] }), webServer }),
    "index.html": "home",
    "trade-journal": "open",
  };
  const home = folder(t);
  const { url } = await launch(t, await prepackage(t, files), { args: ["--data-dir", home] });
  assert.equal((await send(url, "/run")).json.data, "ok");
  symlinkSync(join(home, "memory.db-wal"), join(home, "link.txt"));
  writeFiles(home, { "gone.db-journal": "private" });

  const stores = ["memory.db", "sessions.db", "shop.data"].flatMap((name) => [
    name,
    `${name}-wal`,
    `${name}-shm`,
  ]);
  for (const name of [...stores, "link.txt", "gone.db-journal"]) {
    assert.ok(existsSync(join(home, name)), name);
    assert.equal((await send(url, `/${name}`)).status, 404, name);
  }
  assert.deepEqual([(await send(url, "/")).text, (await send(url, "/trade-journal")).text], ["home", "open"]);
});

test("in a folder of its own, a SQLite file is served only if the project does not use it", async (t) => {
  if (!needs(t, hasProgram("sqlite3"), "sqlite3")) return;
  const routes = [
    { path: "/all", serverType: "static", publicPath: "." },
    { path: "/", serverType: "static", publicPath: "public" },
  ];
  const resource = {
    sql: { connection: "sqlite3://./public/t{{ get('t') }}.sqlite?_fk=1", query: "SELECT 1" },
  };
  const settings = { webServer: { routes }, sqlConnections: { shop: "sqlite3://./public/shop.db" } };
  const root = folder(t, { ...workflow(resource, settings), "public/index.html": "" });
  const names = ["atlas.db", "shop.db", "t7.sqlite", "set.db", "memory.db", "live.db"];
  for (const name of names)
    outputOf("sqlite3", [
      join(root, "public", name),
      `${name === "live.db" ? "PRAGMA journal_mode=WAL;" : ""} CREATE TABLE t (a)`,
    ]);
  const { url } = await serve(t, root, {
    env: { KDEPS_SQL_CONNECTIONS_SET_CONNECTION: "file:public/set.db" },
  });
  const statuses = [];
  for (const name of [...names, "all/public/atlas.db"]) statuses.push((await send(url, `/${name}`)).status);
  assert.deepEqual(statuses, [200, 404, 404, 404, 404, 404, 404]);
});

test("the proxy", async (t) => {
  const app = await standIn(t, ({ headers }, response) => {
    if (headers["x-hang"]) return undefined;
    const to = headers["x-to"] ?? "";
    return response
      .writeHead(302, { location: to, refresh: `5; url=${to}`, "set-cookie": ["a=1", "b=2"] })
      .end();
  });
  const odd = await rawStandIn(t, (path, socket) => {
    const replies = {
      "/switch": "HTTP/1.1 101 X\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n",
      "/low": "HTTP/1.1 099 X\r\nContent-Length: 0\r\n\r\n",
      "/early": "HTTP/1.1 401 X\r\nContent-Length: 2\r\n\r\nno",
      "/cut": "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n",
    };
    socket.pause()[path === "/cut" ? "end" : "write"](replies[path]);
  });
  const routes = [appAt("/app", app), appAt("/odd", odd)];
  const { url } = await serve(t, folder(t, site({ routes, maxBodyBytes: 40e6, maxConcurrent: 3 })));
  const redirect = async (to, headers) =>
    (await send(url, "/app", { headers: { "x-to": to, ...headers } })).headers;
  const own = `http://127.0.0.1:${app.port}`;

  await t.test("replaces the app's own address with the public one", async () => {
    const { location, refresh, "set-cookie": cookies } = await redirect(`${own}/x?a=1#b`);
    assert.deepEqual(
      [location, refresh, cookies],
      [`${url}/app/x?a=1#b`, `5; url=${url}/app/x?a=1#b`, ["a=1", "b=2"]],
    );
    assert.equal(
      (await redirect(`http://localhost:${app.port}`, { host: "a.test" })).location,
      "http://a.test/app/",
    );
  });

  await t.test("leaves other addresses alone", async () => {
    for (const to of ["/x", "https://a.test/x", `${own}0/x`, `${own}@a.test/`, `/login?next=${own}/x`])
      assert.equal((await redirect(to)).location, to);
  });

  await t.test("tells the app the scheme, which a proxy in front may know better", async () => {
    await redirect("/");
    assert.equal(app.requests.at(-1).headers["x-forwarded-proto"], "http");
    const { location } = await redirect(own, { "x-forwarded-proto": "https", host: "a.test" });
    assert.deepEqual(
      [app.requests.at(-1).headers["x-forwarded-proto"], location],
      ["https", "https://a.test/app/"],
    );
  });

  await t.test("answers 502 for a status that cannot be passed on", async () => {
    for (const path of ["/odd/switch", "/odd/low"]) assert.equal((await send(url, path)).status, 502, path);
  });

  await t.test("does not pass a reply that was cut off for a whole one", () =>
    assert.rejects(send(url, "/odd/cut"), { code: "ECONNRESET" }),
  );

  await t.test("lets a client finish sending when the app has answered early", async () => {
    const socket = connect(new URL(url).port, "127.0.0.1");
    socket.write(`POST /odd/early HTTP/1.1\r\nHost: localhost\r\nContent-Length: 30000000\r\n\r\n`);
    assert.ifError(await new Promise((resolve) => socket.write(Buffer.alloc(30e6), resolve)));
    for await (const chunk of socket) return assert.match(String(chunk), /^HTTP\/1.1 401/);
    assert.fail("There was no reply");
  });

  await t.test("frees the places of pipelined requests whose client left", async () => {
    const before = app.requests.length;
    const socket = connect(new URL(url).port, "127.0.0.1");
    socket.write("GET /app HTTP/1.1\r\nHost: localhost\r\nX-Hang: 1\r\n\r\n".repeat(3));
    await eventually(() => app.requests.length === before + 3, "the requests to reach the app");
    socket.destroy();
    await eventually(
      () => app.requests.slice(before).every((request) => request.socket.destroyed),
      "the app to be let go",
      10_000,
    );
    const statuses = await Promise.all([1, 2, 3].map(async () => (await send(url, "/app")).status));
    assert.deepEqual(statuses, [302, 302, 302]);
  });
});

test("the scheme is https under TLS, and is not taken from a client that trustedProxies leaves out", async (t) => {
  const app = await standIn(t, ({ headers }) => headers["x-forwarded-proto"]);
  const routes = [appAt("/", app)];
  const { certFile, keyFile, cert } = certificate(t);
  const secure = await serve(t, folder(t, site({ routes }, { certFile, keyFile })));
  assert.equal((await send(secure.url, "/", { ca: cert })).json, "https");
  const plain = await serve(t, folder(t, site({ routes, trustedProxies: ["192.0.2.1"] })));
  assert.equal((await send(plain.url, "/", { headers: { "x-forwarded-proto": "https" } })).json, "http");
});

test("the web server's own limits hold on the API's port", async (t) => {
  const webServer = { routes: [appAt("/app", await standIn(t, () => ({})))], maxBodyBytes: 10 };
  const { url } = await serve(
    t,
    folder(t, workflow(respond("ok"), { ...api({ routes: [{ path: "/api" }] }), webServer })),
  );
  const status = async (path) => (await send(url, path, { body: "x".repeat(11) })).status;
  assert.deepEqual([await status("/app"), await status("/api")], [413, 200]);
});

test("a route's header that cannot be sent stops the start", async (t) => {
  const routes = [{ ...appAt("/", { port: 1 }), headers: { "X-Key": "{{ env('KEY') }}" } }];
  const message = await failure(t, ["run", folder(t, site({ routes }))], { env: { KEY: "a\nb" } });
  assert.match(message, /Cannot send the header "X-Key" to the app behind \//);
});

test("settings that would have no effect are warned of", (t) => {
  const routes = [{ path: "/", serverType: "static", headers: { A: "b" }, appPort: 1 }];
  assert.deepEqual(
    loadFiles(t, site({ routes }, { session: { connection: "redis://localhost" } })).warnings,
    [
      "headers has no effect on a static route",
      "appPort has no effect on a static route",
      "session.connection has no effect, since sessions are kept on this machine",
    ],
  );
});
