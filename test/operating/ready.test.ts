import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { test } from "node:test";
import { readyClaim } from "../../src/doors/ready/probe.pack.ts";
import { checkSqliteFile } from "../../src/doors/ready/sqlite-file.ts";
import { storageOf } from "../../src/store/agent-storage.ts";
import { database } from "../support/databases.ts";
import { rawStandIn, send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, api, respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort, isRunning } from "../support/sandbox.ts";

const oneRoute = (extra) => api({ routes: [{ path: "/ask" }], ...extra });

/** Waits until `/ready` names exactly these parts. */
const untilFailing = (server, ...parts) =>
  eventually(async () => {
    const { status, json } = await send(server.url, "/ready");
    return status === (parts.length > 0 ? 503 : 200) && String(json.failing ?? []) === String(parts);
  }, `/ready to name [${parts}]`);

/** The claim on `/ready` of an agent in this process, and a function that gives its status and body. */
function probeOf(t, settings, { env, resource = respond("x") } = {}) {
  const { agent, io } = agentOf(t, workflow(resource, settings), { env });
  const plan = { agents: [agent.host.plan], components: [] };
  const claim = readyClaim({ supervisor: { agent }, agents: [agent], plan });
  const ask = () =>
    new Promise((resolve) =>
      claim.answer({ exchange: { send: (status, _headers, body) => resolve([status, JSON.parse(body)]) } }),
    );
  return { agent, claim, ask, io };
}

test("an agent with a token and a web app", async (t) => {
  const appPort = await freePort();
  const command = `sleep 60 & echo $! > worker; echo $$ > pid; exec '${process.execPath}' app.cjs`;
  const root = folder(t, {
    ...workflow(respond("x"), {
      ...oneRoute({ rateLimit: { requestsPerMinute: 1, burst: 1 } }),
      webServer: { routes: [{ path: "/app", serverType: "app", appPort, command }] },
    }),
    "app.cjs": `const wait = setInterval(() => {
      if (!require("fs").existsSync("go")) return;
      clearInterval(wait);
      require("http").createServer((_, reply) => reply.end()).listen(${appPort}, "127.0.0.1");
    }, 20);`,
  });
  const server = await serve(t, root, {
    args: ["--host", "127.0.0.1"],
    env: { KDEPS_API_AUTH_TOKEN: "the-token" },
  });
  const pidIn = (name) => Number(readFileSync(join(root, name), "utf8"));

  await t.test("is not ready until the app listens, and needs no token to say so", async () => {
    assert.deepEqual((await send(server.url, "/ready")).json, {
      status: "unavailable",
      failing: ["web app /app"],
    });
    writeFileSync(join(root, "go"), "");
    await untilFailing(server);
  });

  await t.test("makes no store", () => {
    assert.equal(existsSync(join(server.home, ".kdeps")), false);
  });

  await t.test("restarts the app after a crash, without what it left behind", async () => {
    const [app, worker] = ["pid", "worker"].map(pidIn);
    rmSync(join(root, "go"));
    process.kill(app, "SIGKILL");
    await untilFailing(server, "web app /app");
    writeFileSync(join(root, "go"), "");
    await untilFailing(server);
    assert.deepEqual([pidIn("pid") === app, isRunning(worker)], [false, false]);
    assert.match(server.stderr, /behind \/app was ended by SIGKILL, and is restarted in 0\.5s/);
  });

  await t.test("stops the restarted app with itself", async () => {
    await server.stop();
    assert.deepEqual(["pid", "worker"].map(pidIn).map(isRunning), [false, false]);
  });
});

test("a command that keeps failing is restarted ever more slowly, and one that ends well is not", async (t) => {
  const routes = [
    { path: "/bad", serverType: "static", publicPath: ".", command: "exit 3" },
    { path: "/built", serverType: "static", publicPath: ".", command: "echo once >> builds" },
  ];
  const root = folder(t, workflow(respond("x"), { ...oneRoute(), webServer: { routes } }));
  const server = await serve(t, root);
  await eventually(() => /in 0\.5s[\s\S]*in 1s[\s\S]*status 3, and is restarted in 2s/.test(server.stderr));
  await untilFailing(server, "web app /bad");
  assert.equal(readFileSync(join(root, "builds"), "utf8"), "once\n");
});

test("a corrupt memory.db is named until it is removed, while /health stays ok", async (t) => {
  const home = folder(t, { ".kdeps/memory.db": randomBytes(8192) });
  const server = await serve(t, folder(t, workflow(respond("x"), oneRoute())), { home });
  await untilFailing(server, "memory store");
  assert.equal((await send(server.url, "/health")).json.status, "ok");
  rmSync(join(home, ".kdeps/memory.db"));
  await untilFailing(server);
  assert.deepEqual(
    readdirSync(join(home, ".kdeps")).filter((name) => name.includes(".db")),
    [],
  );
});

test("damage behind a sound header is found, in a small file and in a large one", async (t) => {
  const { host } = agentOf(t, workflow(respond("x"))).agent;
  for (const size of [10, 5_000_000]) {
    const { url, client } = await database(t, "sqlite");
    const file = url.replace("sqlite3://", "");
    client(`PRAGMA page_size = 4096; CREATE TABLE t AS SELECT zeroblob(${size}) AS b`);
    checkSqliteFile(file, host);
    writeFileSync(file, readFileSync(file).fill(0xff, 4096, 8192));
    assert.throws(() => checkSqliteFile(file, host), /malformed/);
  }
});

/** A way to a database that can be cut. */
async function relayTo(t, { url, port }) {
  const sockets = [];
  const relay = { isCut: false };
  const server = createServer((socket) => {
    if (relay.isCut) return socket.destroy();
    sockets.push(socket);
    pipeline(socket, connect(Number(port), "127.0.0.1"), socket, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  relay.url = url.replace(`:${port}`, `:${server.address().port}`);
  relay.cut = () => {
    relay.isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  t.after(() => server.close() && relay.cut());
  return relay;
}

test("servers are named for as long as they are out of reach", async (t) => {
  const [redis, postgres] = await Promise.all([database(t, "redis"), database(t, "postgres")]);
  if (!redis || !postgres) return;
  const [toRedis, toPostgres] = await Promise.all([redis, postgres].map((each) => relayTo(t, each)));
  const files = workflow(
    respond("x"),
    { ...oneRoute(), sqlConnections: { main: { connection: toPostgres.url } } },
    { entries: [{ name: "later", target: "main", background: true }] },
  );
  const server = await serve(t, folder(t, files), {
    env: { KDEPS_STATE_URL: toRedis.url, KDEPS_RUNS_URL: toPostgres.url },
  });
  await untilFailing(server);
  for (const relay of [toRedis, toPostgres]) relay.cut();
  await untilFailing(server, "state server", "runs server", "sql connection main");
  for (const relay of [toRedis, toPostgres]) relay.isCut = false;
  await untilFailing(server);
});

test("a flood of probes makes one connection to a server that never answers, and ends", async (t) => {
  let connections = 0;
  const silent = await rawStandIn(t, () => connections++);
  const env = { KDEPS_STATE_URL: `redis://:hunter22@127.0.0.1:${silent.port}` };
  const { ask, io } = probeOf(t, oneRoute(), { env });
  const replies = await Promise.all(Array.from({ length: 200 }, ask));
  assert.deepEqual(replies, Array(200).fill([503, { status: "unavailable", failing: ["state server"] }]));
  assert.equal(connections, 1);
  assert.match(io.written, /because of the state server: it did not answer within 2s/);
});

test("of the configured connections, only those that the project names count", async (t) => {
  const down = `redis://127.0.0.1:${await freePort()}`;
  const env = { KDEPS_SQL_CONNECTIONS_USED_CONNECTION: down, KDEPS_SQL_CONNECTIONS_OTHER_CONNECTION: down };
  const resource = { sql: { connectionName: "used", query: "PING" } };
  const [, { failing }] = await probeOf(t, oneRoute(), { env, resource }).ask();
  assert.deepEqual(failing, ["sql connection used"]);
});

test("an agent is not ready while its files are being unpacked", async (t) => {
  const { agent, ask } = probeOf(t, oneRoute());
  storageOf(agent.host).places.home = { ready: () => new Promise(() => {}) };
  const [, { failing }] = await ask();
  assert.deepEqual(failing, ["files, which are being unpacked"]);
});

test("/ready is left to any route of the project that answers it", (t) => {
  const site = (path, portNum) => ({
    ...oneRoute({ portNum: 1 }),
    webServer: { portNum, routes: [{ path, serverType: "static", publicPath: "." }] },
  });
  const withRoute = (path, method = "GET") => api({ routes: [{ path, methods: [method] }] });
  const isOurs = (settings) => probeOf(t, settings).claim !== undefined;
  const theirs = [withRoute("/ready"), withRoute("/*"), withRoute("/:name"), site("/"), site("/ready/*")];
  const ours = [withRoute("/*", "POST"), withRoute("/ready/now"), site("/site"), site("/", 2)];
  assert.deepEqual([theirs.map(isOurs), ours.map(isOurs)], [theirs.map(() => false), ours.map(() => true)]);
});
