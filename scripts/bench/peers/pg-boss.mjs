// A hand-written server and pg-boss worker. It writes the rows that kdeps writes for a run of five actions, into
// copies of kdeps's tables, so kdeps must have started first.
import { randomUUID } from "node:crypto";
import { stat } from "node:fs/promises";
import { createServer } from "node:http";
import { setTimeout } from "node:timers/promises";
import pg from "pg";
import { PgBoss } from "pg-boss";

const { KDEPS_PORT, KDEPS_RUNS_URL } = process.env;
const CONCURRENCY = 8;
const pool = new pg.Pool({ connectionString: KDEPS_RUNS_URL });
const dbOf = (client) => ({ executeSql: (text, values) => client.query(text, values) });
const rowsOf = async (text, ...values) => (await pool.query(text, values)).rows;

await pool.query(`CREATE TABLE runs (LIKE kdeps1_runs.runs INCLUDING ALL);
  CREATE TABLE journal (LIKE kdeps1_runs.journal INCLUDING ALL)`);
const boss = await new PgBoss({ db: dbOf(pool), schedule: false }).start();
await boss.createQueue("runs", { heartbeatSeconds: 10 });

async function add({ method, url, headers }) {
  const runId = randomUUID();
  const client = await pool.connect();
  await client.query("BEGIN");
  const { rows } = await client.query(
    "INSERT INTO runs (space, id, entry, start, created_at) VALUES ('peer', $1, 'run', $2, $3) RETURNING number",
    [runId, JSON.stringify({ method, url, headers }), Date.now()],
  );
  await boss.send("runs", rows[0], { db: dbOf(client) });
  await client.query("COMMIT");
  client.release();
  return { runId };
}

async function perform({ id, data: { number } }) {
  await pool.query("UPDATE runs SET status = 'running' WHERE number = $1 RETURNING start", [number]);
  let content;
  for (let seq = 1; seq <= 5; seq++) {
    const began = performance.now();
    content = JSON.stringify({ exists: true, isDirectory: (await stat("/")).isDirectory() });
    const step = {
      path: `s${seq}/action`,
      action: "file",
      endedAt: Date.now(),
      durationMs: performance.now() - began,
    };
    await pool.query("INSERT INTO journal VALUES ($1, $2, $3, false, $4)", [
      number,
      seq,
      JSON.stringify(step),
      content,
    ]);
  }
  await pool.query("UPDATE runs SET status = 'succeeded', result = $2, ended_at = $3 WHERE number = $1", [
    number,
    content,
    Date.now(),
  ]);
  await boss.complete("runs", id);
}

async function read({ url }) {
  const { pathname, searchParams } = new URL(url, "http://localhost");
  const id = pathname.split("/")[2];
  if (id)
    return { steps: await rowsOf("SELECT step FROM journal JOIN runs ON run = number WHERE id = $1", id) };
  const status = searchParams.get("status");
  return { runs: await rowsOf("SELECT id FROM runs WHERE space = 'peer' AND status = $1 LIMIT 1", status) };
}

createServer(async (request, response) => {
  const isNew = request.method === "POST";
  const data = await (isNew ? add(request) : read(request));
  response.writeHead(isNew ? 202 : 200, { "Content-Type": "application/json" });
  response.end(JSON.stringify({ success: true, data }));
}).listen(Number(KDEPS_PORT), "127.0.0.1");

// `work` would wait half a second after an empty fetch, which would flatter kdeps.
const inHand = new Set();
for (;;) {
  if (inHand.size === CONCURRENCY) await Promise.race(inHand);
  const jobs = await boss.fetch("runs", { batchSize: CONCURRENCY - inHand.size });
  for (const job of jobs) {
    const running = perform(job).finally(() => inHand.delete(running));
    inHand.add(running);
  }
  if (jobs.length === 0) await setTimeout(20);
}
