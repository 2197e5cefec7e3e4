// What only the SQLite store of background runs has to cope with: its file, its locks, and processes on one machine.
import assert from "node:assert/strict";
import { readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { sqliteRuns } from "../../src/store/runs/sqlite/sqlite-runs.pack.ts";
import { start } from "../support/kdeps.ts";
import { eventually, folder, hasNamespaces, needs, UNSHARE } from "../support/sandbox.ts";
import {
  added,
  everySecond,
  finishing,
  holding,
  LIMITS,
  newRun,
  runsIn,
  statusOf,
  stepRow,
  taken,
} from "./store-kit.ts";

function storeIn(t) {
  // Registered first, so that the store is closed before its folder is removed.
  t.after(() => store.close());
  const HOME = folder(t);
  const path = join(HOME, "runs.db");
  const warnings = [];
  const store = sqliteRuns({
    path,
    space: "agent",
    limits: LIMITS,
    env: { HOME },
    log: { warn: (text) => warnings.push(text) },
  });
  return { store, path, warnings };
}

/** Runs `script` in a process of its own, which has `store` and `kit`. */
function processOn(t, path, script, launcher = []) {
  const source = `
    import { sqliteRuns } from ${JSON.stringify(import.meta.resolve("../../src/store/runs/sqlite/sqlite-runs.pack.ts"))};
    import * as kit from ${JSON.stringify(import.meta.resolve("./store-kit.ts"))};
    const store = sqliteRuns({ path: process.argv[1], space: "agent", limits: kit.LIMITS, env: process.env, log: console });
    ${script}`;
  const running = start(t, [...launcher, process.execPath, "--input-type=module", "-e", source, path]);
  running.says = (word) =>
    eventually(() => {
      const hasSaid = running.stdout.includes(word);
      assert.ok(hasSaid || running.code === undefined, running.stderr);
      return hasSaid;
    }, word);
  return running;
}

/** Holds the file's write lock, as another process would. Gives what frees it. */
function lock(path) {
  const database = new DatabaseSync(path, { timeout: 5000 });
  database.exec("BEGIN IMMEDIATE");
  return () => database.close();
}

const HOLDS_A_RUN = `
  const { lease } = await kit.taken(store);
  await lease.append([{ seq: 0, content: "a read" }]);
  console.log("holding");`;

describe("the SQLite store of runs", { concurrency: true }, () => {
  test("the run of a killed process goes on before its lease has expired", async (t) => {
    const { store, path } = storeIn(t);
    const holder = processOn(t, path, HOLDS_A_RUN);
    await holder.says("holding");
    await holder.stop("SIGKILL");
    // A lease that never expires, so that only the proof of death can free the run.
    const database = new DatabaseSync(path);
    database.exec("UPDATE kdeps_runs SET due_at = 9e15");
    database.close();
    const lease = await holding(store).next();
    assert.deepEqual([lease.crashes, lease.rows.length], [1, 1]);
    assert.equal(readdirSync(`${path}-workers`).length, 1, "the dead process's file is gone");
  });

  test("a paused process is not taken for dead, loses its run when the lease expires, and is told so", async (t) => {
    const { store, path } = storeIn(t);
    const holder = processOn(
      t,
      path,
      `${HOLDS_A_RUN}
      lease.signal.onabort = () => console.log(lease.signal.reason);
      process.kill(process.pid, "SIGSTOP");`,
    );
    await holder.says("holding");
    const [{ createdAt }] = await runsIn(store);
    await holding(store).next();
    assert.ok(Date.now() >= createdAt + 10_000);
    holder.child.kill("SIGCONT");
    await holder.says("lost");
  });

  test("a process that was blocked past its lease does not start its own run a second time", async (t) => {
    const { path } = storeIn(t);
    const { stdout, stderr, code } = await processOn(
      t,
      path,
      `const { id, worker, lease } = await kit.taken(store);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_200);
      await kit.added(store);
      await worker.next();
      await lease.finish({ status: "succeeded" });
      console.log(worker.leases.length, await kit.statusOf(store, id));
      await store.close();`,
    ).ended;
    assert.deepEqual([stdout, code], ["2 succeeded\n", 0], stderr);
  });

  test("an append has been stored by the time that the call returns", async (t) => {
    const { store, path } = storeIn(t);
    const { signal } = await processOn(
      t,
      path,
      `const { lease } = await kit.taken(store);
      lease.append([kit.stepRow(0)]);
      process.kill(process.pid, "SIGKILL");`,
    ).ended;
    const [{ id }] = await runsIn(store);
    assert.deepEqual([signal, (await store.find(id)).steps], ["SIGKILL", [stepRow(0).step]]);
  });

  test("on a full disk a run is refused whole, and freeing room mends it", async (t) => {
    if (!needs(t, hasNamespaces(), "namespaces")) return;
    const disk = folder(t);
    const { stdout, stderr } = await processOn(
      t,
      join(disk, "runs.db"),
      `const { rmSync, writeFileSync } = await import("node:fs");
      const filler = process.argv[1] + ".filler";
      await kit.added(store);
      writeFileSync(filler, Buffer.alloc(1_400_000));
      const run = kit.newRun({ start: "x".repeat(700_000), once: { key: "k", fingerprint: "f" } });
      const refusal = await store.add(run).catch((error) => error.message);
      const left = [(await kit.runsIn(store)).length, (await store.count()).queued];
      rmSync(filler);
      console.log(JSON.stringify([refusal, left, (await store.add(run)).outcome]));`,
      [...UNSHARE, "-m", "sh", "-ec", 'mount -t tmpfs -o size=2m none "$0"; exec "$@"', disk],
    ).ended;
    assert.ok(stdout, stderr);
    const [refusal, ...rest] = JSON.parse(stdout);
    assert.match(refusal, /^Cannot use .*runs\.db as the runs store: .*disk is full/);
    assert.deepEqual(rest, [[1, 1], "stored"]);
  });

  test("writes wait for another process's lock without blocking, and keep their order", async (t) => {
    const { store, path } = storeIn(t);
    const { id, lease } = await taken(store);
    const unlock = lock(path);
    const appended = lease.append([stepRow(0)]);
    await sleep(100);
    assert.equal(await statusOf(store, id), "running");
    unlock();
    await Promise.all([lease.finish({ status: "succeeded" }), appended]);
    assert.deepEqual((await store.find(id)).steps, [stepRow(0).step]);
  });

  test("a file that is no database is named, logged once, and used when it has been removed", async (t) => {
    const { store, path, warnings } = storeIn(t);
    writeFileSync(path, "not a database ".repeat(100));
    await assert.rejects(
      store.add(newRun()),
      /Cannot use .*runs\.db as the runs store: file is not a database/,
    );
    const worker = finishing(store);
    await eventually(() => warnings.length > 0);
    await sleep(700);
    assert.equal(warnings.length, 1);
    rmSync(path);
    const id = await added(store);
    await eventually(() => worker.ids.includes(id));
  });

  test("schedules go on after the file has been deleted", async (t) => {
    const { store, path } = storeIn(t);
    const worker = holding(store, { schedules: [everySecond()] });
    const first = await worker.next();
    for (const suffix of ["", "-wal", "-shm"]) rmSync(path + suffix);
    assert.notEqual((await worker.next()).run.id, first.run.id);
    assert.equal(first.signal.reason, "lost");
  });

  test("only its owner can read the file and its log", async (t) => {
    const { store, path } = storeIn(t);
    await added(store);
    for (const file of [path, `${path}-wal`]) assert.equal(statSync(file).mode & 0o777, 0o600);
  });
});
