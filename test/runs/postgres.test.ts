// What only a store on a server has to stand: replicas, a paused process, a lost network and a role with few rights.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { postgresRuns } from "../../src/store/runs/postgres/postgres-runs.pack.ts";
import { database, pgbouncer } from "../support/databases.ts";
import { quietIo } from "../support/project.ts";
import { eventually } from "../support/sandbox.ts";
import { added, holding, LIMITS } from "./store-kit.ts";

const STEP = { path: "a", action: "exec", hasFailed: false, endedAt: 1, durationMs: 1 };

function storeOn(t, url, space = t.name) {
  const io = quietIo(t);
  const store = postgresRuns({ url, space, limits: LIMITS, env: {}, log: io.log });
  t.after(() => store.close());
  return Object.assign(store, { io });
}

const succeed = (lease) => lease.finish({ status: "succeeded" });
const hasSucceeded = (store, id) => eventually(async () => (await store.summary(id)).status === "succeeded");

/** A way to the server on which nothing arrives while `isCut`, as when a network drops packets. */
async function lineTo(t, port) {
  const line = { isCut: false };
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("data", (bytes) => line.isCut || to.write(bytes));
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  line.url = `postgres://tester:hunter22@127.0.0.1:${server.address().port}/postgres`;
  return line;
}

// They run side by side, since several of them wait for a lease of 10 s to run out.
test("runs in PostgreSQL", { concurrency: true }, async (t) => {
  const server = await database(t, "postgres");
  if (!server) return;
  const { url, client } = server;
  client("CREATE DATABASE empty; CREATE DATABASE limited; CREATE ROLE limited LOGIN");
  const pooled = await pgbouncer(t, server);
  if (!pooled) return;

  const cases = {
    async "replicas that start at once on an empty database all store their runs"(t) {
      const stores = Array.from({ length: 5 }, () => storeOn(t, url.replace(/postgres$/, "empty")));
      await Promise.all(stores.map((store) => added(store)));
      assert.equal((await stores[0].count()).queued, 5);
    },

    async "a worker that is paused past its lease is replaced, and cannot write when it wakes"(t) {
      const store = storeOn(t, url, "paused");
      const id = await added(store);
      const child = spawn(process.execPath, [join(import.meta.dirname, "paused-worker.ts"), url, "paused"]);
      t.after(() => child.kill("SIGKILL"));
      const said = child.stdout.setEncoding("utf8")[Symbol.asyncIterator]();
      assert.equal((await said.next()).value, "holding\n");
      child.kill("SIGSTOP");
      const lease = await holding(store).next();
      child.stdin.write("\n");
      child.kill("SIGCONT");
      assert.equal((await said.next()).value, "refused, lost\n");
      assert.deepEqual([lease.run.id, lease.crashes, lease.rows.length], [id, 0, 1]);
      await succeed(lease);
      assert.equal((await store.find(id)).steps.length, 1);
    },

    async "the database itself refuses the write of a worker that does not know that it was replaced"(t) {
      const store = storeOn(t, url);
      const id = await added(store);
      const stale = await holding(store).next();
      client(`UPDATE kdeps1_runs.runs SET leases = leases + 1 WHERE id = '${id}'`);
      await assert.rejects(stale.append([{ seq: 1, step: STEP, content: "" }]));
      assert.equal(stale.signal.reason, "lost");
      assert.deepEqual((await store.find(id)).steps, []);
    },

    async "of writes that share a statement, only the cancelled run's is refused"(t) {
      const store = storeOn(t, url);
      const [kept, cancelled] = [await added(store), await added(store)];
      const worker = holding(store);
      const [first, second] = [await worker.next(), await worker.next()];
      await store.cancel(cancelled);
      const writes = [first, second, first].map((lease, seq) =>
        lease.append([{ seq, step: STEP, content: "" }]),
      );
      const outcomes = await Promise.allSettled(writes);
      assert.deepEqual(
        outcomes.map(({ status }) => status),
        ["fulfilled", "rejected", "fulfilled"],
      );
      assert.equal((await store.find(kept)).steps.length, 2);
      assert.equal((await store.find(cancelled)).steps.length, 0);
    },

    async "text with a NUL, which PostgreSQL cannot store, comes back as it was"(t) {
      const store = storeOn(t, url);
      const text = "a\0b\u00010\u0001\0\u00011";
      const id = await added(store, { start: text });
      const worker = holding(store);
      const lease = await worker.next();
      await lease.append([{ seq: 1, content: text }]);
      await lease.suspend(0, []);
      const next = await worker.next();
      await next.finish({ status: "failed", error: { code: "X", message: text } });
      assert.deepEqual(
        [next.run.start, next.rows[0].content, (await store.find(id)).error.message],
        [text, text, text],
      );
    },

    async "a run that lasts longer than a lease, even by weeks, stays with its worker"(t) {
      const store = storeOn(t, url);
      const id = await added(store);
      const leases = [];
      // The second run's lease is left to expire, which makes pg-boss look over the whole queue.
      store.work({ perform: async (lease) => leases.push(lease) === 1 && once(lease.signal, "abort") });
      const lease = await eventually(() => leases[0]);
      client(`UPDATE kdeps1_runs.job SET started_on = now() - interval '90 days'
        WHERE id = (SELECT job FROM kdeps1_runs.runs WHERE id = '${id}')`);
      const dropped = await added(store);
      await eventually(() => leases[2]);
      assert.deepEqual(
        leases.map(({ run }) => run.id),
        [id, dropped, dropped],
      );
      await succeed(lease);
    },

    async "a worker that is cut off stops, a new run is refused in time, and both recover"(t) {
      const line = await lineTo(t, server.port);
      const store = storeOn(t, line.url);
      const id = await added(store);
      const leases = [];
      store.work({
        perform: (lease) => (leases.push(lease) > 1 ? succeed(lease) : once(lease.signal, "abort")),
      });
      await eventually(() => leases.length > 0);
      line.isCut = true;
      await assert.rejects(added(store), /Cannot use the database of background runs: it did not answer/);
      await eventually(() => leases[0].signal.reason === "lost");
      line.isCut = false;
      await hasSucceeded(store, id);
      assert.equal((await store.list({ limit: 9 })).runs.length, 1);
      assert.doesNotMatch(store.io.written, /hunter22/);
    },

    async "a role that may not make the schema is told what to ask for, and works once it has that"(t) {
      const store = storeOn(t, url.replace("tester", "limited").replace(/postgres$/, "limited"));
      store.work({ perform: succeed });
      await assert.rejects(added(store), { hint: /CREATE SCHEMA kdeps1_runs AUTHORIZATION/ });
      await eventually(() => /Trying again/.test(store.io.written));
      client("\\c limited\nCREATE SCHEMA kdeps1_runs AUTHORIZATION limited");
      await hasSucceeded(store, await eventually(() => added(store).catch(() => undefined)));
    },

    async "a run waits and goes on through PgBouncer in transaction mode"(t) {
      const store = storeOn(t, pooled);
      store.work({
        async perform(lease) {
          if (lease.rows.length > 0) return succeed(lease);
          await lease.append([{ seq: 1, step: STEP, content: "" }]);
          await lease.suspend(Date.now() + 200, []);
        },
      });
      await hasSucceeded(store, await added(store));
    },

    async "a run that waits for years keeps its job, and leaves none behind when it is cancelled"(t) {
      const store = storeOn(t, url);
      const id = await added(store);
      await (await holding(store).next()).suspend(Date.UTC(9999, 11), []);
      const jobs = `FROM kdeps1_runs.job, kdeps1_runs.runs WHERE runs.id = '${id}' AND (data->'run')::bigint = number`;
      await eventually(() => client(`SELECT keep_until > start_after + interval '50 years' ${jobs}`) === "t");
      await store.cancel(id);
      await eventually(() => client(`SELECT count(*) ${jobs}`) === "0");
    },
  };
  await Promise.all(Object.entries(cases).map(([name, run]) => t.test(name, run)));
});
