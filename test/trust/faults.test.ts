import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { launch, prepackage, serve } from "../support/kdeps.ts";
import { agentOf, api, respond, workflow } from "../support/project.ts";
import { eventually, folder, isRunning } from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

test("a server", async (t) => {
  const pidFile = join(folder(t), "pid");
  const scripts = [
    "throw null",
    "process.exit(3)",
    "setTimeout(() => { throw new Error('late') }); await new Promise(() => {})",
  ];
  const resources = [
    ...scripts.map((script) => ({ js: { script } })),
    { exec: { command: `echo $$ > ${pidFile}; exec sleep 300` } },
  ].map((action, index) => ({ actionId: `r${index}`, validations: { routes: [`/${index}`] }, ...action }));
  const server = await serve(
    t,
    folder(
      t,
      workflow(
        [...resources, respond("alive", { requires: resources.map(({ actionId }) => actionId) })],
        api(),
      ),
    ),
  );

  await t.test("answers 500 for a script that throws or exits", async () => {
    for (const index of scripts.keys()) assert.equal((await send(server.url, `/${index}`)).status, 500);
  });

  await t.test("ends the run of a client that leaves", async () => {
    const leaving = new AbortController();
    send(server.url, "/3", { signal: leaving.signal }).catch(() => {});
    const pid = await eventually(() => existsSync(pidFile) && readFileSync(pidFile, "utf8"));
    leaving.abort();
    await eventually(() => !isRunning(pid) && /status=499/.test(server.stderr));
  });

  await t.test("lives through both", async () => {
    assert.equal((await send(server.url)).json.data, "alive");
  });
});

// A kill comes after one of seven numbers of writes, so seven kills try each once.
const KILLS = isSoak ? 50 : 7;

test(`after each of ${KILLS} kills during writes, every acknowledged write is there`, async (t) => {
  const connection = "sqlite3://./db.sqlite";
  const key = "{{ get('key') }}";
  const agent = await prepackage(
    t,
    workflow(
      [
        {
          actionId: "table",
          sql: { connection, query: "CREATE TABLE IF NOT EXISTS t (k TEXT PRIMARY KEY)" },
        },
        {
          actionId: "write",
          requires: ["table"],
          validations: { routes: ["/write"] },
          sql: { connection, query: "INSERT INTO t VALUES (?)", params: [key] },
          expr: ["set('m' + get('key'), 1, 'memory')", "set('s' + get('key'), 1, 'session')"],
        },
        {
          requires: ["write"],
          sql: {
            connection,
            query: "SELECT count(*) AS n FROM t WHERE k IN (SELECT value FROM json_each(?))",
            params: ["{{ get('keys', []) }}"],
          },
          ...respond([
            "{{ output('main').n }}",
            "{{ count(get('keys', []), get('m' + #, 'memory') == 1) }}",
            "{{ count(get('keys', []), get('s' + #, 'session') == 1) }}",
          ]),
        },
      ],
      api(),
    ),
  );
  const home = folder(t);
  const headers = { cookie: "kdeps_session_id=one-client" };
  const keys = [];
  for (let round = 0; round <= KILLS; round++) {
    const server = await launch(t, agent, { home });
    assert.deepEqual(
      (await send(server.url, "/check", { headers, json: { keys } })).json.data,
      Array(3).fill(keys.length),
      server.stderr,
    );
    const enough = keys.length + 3 + (round % 7);
    await Promise.allSettled(
      Array.from({ length: 4 }, async (_, writer) => {
        for (let count = 0; ; count++) {
          const written = `${round}_${writer}_${count}`;
          if (
            (await send(server.url, `/write?key=${written}`, { headers })).status === 200 &&
            keys.push(written) >= enough
          )
            server.child.kill("SIGKILL");
        }
      }),
    );
    await server.ended;
  }
  t.diagnostic(`${keys.length} acknowledged writes`);
});

test("a PostgreSQL query goes on working after its table has changed", async (t) => {
  const server = await database(t, "postgres");
  if (!server) return;
  const { ask } = agentOf(
    t,
    workflow({
      sql: { connection: server.url, query: "{{ raw(get('query')) }}", params: "{{ get('params', []) }}" },
    }),
  );
  const run = (query, ...params) => ask({ body: { query, params } });
  await run("CREATE TABLE t AS SELECT 1 AS a");
  assert.deepEqual(await run("SELECT * FROM t WHERE a = $1", 1), { a: 1 });
  await run("ALTER TABLE t ADD b int DEFAULT 2");
  assert.deepEqual(await run("SELECT * FROM t WHERE a = $1", 1), { a: 1, b: 2 });
});
