// The one suite for every store of background runs. Several store objects stand for several processes.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../../src/platform/errors.ts";
import { postgresRuns } from "../../src/store/runs/postgres/postgres-runs.pack.ts";
import { sqliteRuns } from "../../src/store/runs/sqlite/sqlite-runs.pack.ts";
import { database } from "../support/databases.ts";
import { eventually, folder } from "../support/sandbox.ts";
import {
  added,
  ended,
  everySecond,
  finishing,
  HOUR,
  holding,
  LIMITS,
  newRun,
  question,
  runsIn,
  statusOf,
  stepRow,
  taken,
} from "./store-kit.ts";

/** Each sets up one database for all the tests, and gives what opens a store on it, or undefined after skipping. */
const STORES = {
  SQLite(t) {
    const HOME = folder(t);
    return (options) => sqliteRuns({ path: join(HOME, "runs.db"), env: { HOME }, ...options });
  },
  async PostgreSQL(t) {
    const server = await database(t, "postgres");
    if (!server) return undefined;
    // The tests run side by side, with some fifty stores between them.
    server.client("ALTER SYSTEM SET max_connections = 400");
    await server.restart();
    return (options) => postgresRuns({ url: server.url, env: {}, ...options });
  },
};

const YES = { approved: true, comment: "fine", by: "ada" };
const NO = { approved: false, comment: "", by: "bob" };
/** Long enough for a store to have done what a test says that it must not do. */
const A_WHILE = 1500;

/** Each is given `open(limits, space)`, which gives one more process of an agent that only this test has. */
const CASES = {
  async "a run that was added is queued, and another process finds it"(open) {
    const run = newRun({ owner: "ada" });
    const before = Date.now();
    assert.deepEqual(await open().add(run), { outcome: "stored", id: run.id, status: "queued" });
    const other = open();
    const { createdAt, ...summary } = await other.summary(run.id);
    assert.deepEqual(summary, { id: run.id, entry: "work", status: "queued", owner: "ada" });
    assert.ok(createdAt >= before && createdAt <= Date.now());
    assert.deepEqual(await other.find(run.id), { ...summary, createdAt, steps: [], approvals: [] });
    assert.deepEqual(await other.count(), { queued: 1, running: 0, waiting: 0 });
  },

  async "an id that is unknown, or no UUID at all, is no run"(open) {
    const store = open();
    for (const id of [randomUUID(), "'; --", ""]) {
      assert.equal(await store.find(id), undefined);
      assert.equal(await store.summary(id), undefined);
      for (const outcome of [
        await store.answer(id, undefined, YES),
        await store.cancel(id),
        await store.retry(id),
      ]) {
        assert.deepEqual(outcome, { outcome: "no such run" });
      }
    }
  },

  async "agents that share a database do not see or take each other's runs"(open) {
    const [ours, theirs] = [open(), open({}, randomUUID())];
    const once = { key: "k", fingerprint: "f" };
    const id = await added(ours, { once });
    const worker = finishing(theirs);
    const theirId = await added(theirs, { once });
    await ended(theirs, theirId);
    assert.deepEqual(worker.ids, [theirId]);
    assert.equal(await theirs.find(id), undefined);
    assert.deepEqual(await theirs.cancel(id), { outcome: "no such run" });
    assert.deepEqual(
      (await runsIn(ours)).map((run) => [run.id, run.status]),
      [[id, "queued"]],
    );
  },

  async "a key gives one run of an entry, however many processes add it at once"(open) {
    const stores = [open(), open()];
    const once = { key: "order 7", fingerprint: "same" };
    const all = await Promise.all([...stores, ...stores].map((store) => store.add(newRun({ once }))));
    assert.deepEqual(all.map(({ outcome }) => outcome).sort(), [
      "repeated",
      "repeated",
      "repeated",
      "stored",
    ]);
    assert.equal(new Set(all.map(({ id }) => id)).size, 1);
    const [store] = stores;
    assert.deepEqual(await store.add(newRun({ once: { ...once, fingerprint: "other" } })), {
      outcome: "key reused",
    });
    assert.equal((await store.add(newRun({ once, entry: "another" }))).outcome, "stored");
    assert.equal((await store.count()).queued, 2);
  },

  async "a full queue refuses new runs but not repeats, until there is room"(open) {
    const store = open({ maxQueued: 2 });
    const once = { key: "k", fingerprint: "f" };
    const id = await added(store, { once });
    await added(store);
    const refused = newRun();
    assert.deepEqual(await store.add(refused), { outcome: "queue full" });
    assert.equal(await store.find(refused.id), undefined);
    assert.deepEqual(await store.add(newRun({ once })), { outcome: "repeated", id, status: "queued" });
    await store.cancel(id);
    await eventually(async () => (await store.add(refused)).outcome === "stored", "room in the queue");
  },

  async "a list is newest first, filtered, and paged without gaps while runs arrive"(open) {
    const store = open();
    const ids = [];
    for (const [entry, owner] of [
      ["a", "ada"],
      ["b", "ada"],
      ["a", "bob"],
      ["b", "bob"],
    ]) {
      ids.unshift(await added(store, { entry, owner }));
    }
    await store.cancel(ids[1]);
    const idsOf = (runs) => runs.map(({ id }) => id);
    assert.deepEqual(idsOf(await runsIn(store, { entry: "a" })), [ids[1], ids[3]]);
    assert.deepEqual(idsOf(await runsIn(store, { owner: "ada" })), [ids[2], ids[3]]);
    assert.deepEqual(idsOf(await runsIn(store, { status: "queued", owner: "bob" })), [ids[0]]);
    const first = await store.list({ limit: 2 });
    await added(store);
    const second = await store.list({ limit: 2, cursor: first.next });
    assert.deepEqual(idsOf([...first.runs, ...second.runs]), ids);
    assert.equal(second.next, undefined);
    for (const cursor of ["", "nonsense", "9".repeat(40)]) {
      await assert.rejects(store.list({ limit: 2, cursor }), RangeError);
    }
  },

  async "a worker gets the run as it was added, and its steps and result are kept"(open) {
    const store = open();
    const start = `not JSON ' " \\u0000 é 🙂 ${"x".repeat(300_000)}`;
    const { id, lease } = await taken(store, { start, owner: "ada" });
    assert.deepEqual(
      [lease.run, lease.crashes, lease.rows],
      [{ id, entry: "work", start, owner: "ada" }, 0, []],
    );
    assert.deepEqual(await store.count(), { queued: 0, running: 1, waiting: 0 });
    const rows = [
      stepRow(0),
      { seq: 1, content: "a read" },
      stepRow(2, { durationMs: 0.25, action: "model" }),
    ];
    await lease.append(rows);
    await lease.finish({ status: "succeeded", result: start });
    const run = await open().find(id);
    assert.deepEqual([run.status, run.result, run.error], ["succeeded", start, undefined]);
    assert.deepEqual(run.steps, [rows[0].step, rows[2].step]);
    assert.ok(run.endedAt >= run.createdAt);
    assert.deepEqual(await store.count(), { queued: 0, running: 0, waiting: 0 });
  },

  async "the next lease gets the journal in order, with a repeated row passed over"(open) {
    const { worker, lease } = await taken(open());
    const rows = [stepRow(1), { seq: 2, content: "" }, stepRow(10)];
    await Promise.all([lease.append([rows[2]]), lease.append(rows.slice(0, 2))]);
    await lease.append([{ ...rows[0], content: "again" }]);
    await lease.suspend(0, []);
    assert.deepEqual((await worker.next()).rows, rows);
  },

  async "three processes run each of 60 runs once"(open) {
    const stores = [open(), open(), open()];
    const workers = stores.map((store) => finishing(store));
    const ids = await Promise.all(Array.from({ length: 60 }, (_, index) => added(stores[index % 3])));
    await eventually(async () => (await runsIn(stores[0], { status: "succeeded" })).length === 60);
    assert.deepEqual(workers.flatMap((worker) => worker.ids).sort(), ids.sort());
  },

  async "a worker takes the oldest runs, and no more at once than its concurrency"(open) {
    const store = open({ concurrency: 2 });
    const ids = [await added(store), await added(store), await added(store)];
    const worker = holding(store);
    const leases = [await worker.next(), await worker.next()];
    await sleep(A_WHILE);
    assert.deepEqual(worker.leases.map(({ run }) => run.id).sort(), ids.slice(0, 2).sort());
    await leases[0].finish({ status: "succeeded" });
    assert.equal((await worker.next()).run.id, ids[2]);
  },

  async "a worker for one run leaves the others alone, and takes that one again after a wait"(open) {
    const store = open();
    const [other, only] = [await added(store), await added(store)];
    const worker = holding(store, { only });
    await (await worker.next()).suspend(Date.now() + 100, []);
    await worker.next();
    assert.deepEqual(
      worker.leases.map(({ run }) => run.id),
      [only, only],
    );
    assert.equal(await statusOf(store, other), "queued");
  },

  async "a worker that has stopped taking takes nothing, and keeps its lease past the lease's length"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    worker.stopTaking();
    const later = await added(store);
    await sleep(A_WHILE);
    assert.equal(await statusOf(store, later), "queued");
    const rival = finishing(open());
    await sleep(11_000);
    assert.deepEqual(rival.ids, [later]);
    await lease.finish({ status: "succeeded" });
    assert.equal(await statusOf(store, id), "succeeded");
  },

  async "a lease that is left expires, another process takes over, and the old one can write nothing"(open) {
    const { id, worker, lease } = await taken(open());
    const read = { seq: 0, content: "a read is no step" };
    await lease.append([read]);
    worker.stopTaking();
    lease.leave();
    const store = open();
    const rival = holding(store);
    const second = await rival.next();
    assert.deepEqual([second.run.id, second.crashes, second.rows], [id, 1, [read]]);

    await assert.rejects(lease.append([stepRow(1)]), () => lease.signal.reason === "lost");
    await assert.rejects(lease.ask(question("a")));
    await assert.rejects(lease.suspend(0, []));
    await assert.rejects(lease.putBack(0));
    await assert.rejects(lease.finish({ status: "failed" }));
    const { status, steps, approvals } = await store.find(id);
    assert.deepEqual([status, steps, approvals], ["running", [], []]);

    await second.putBack(0);
    const third = await rival.next();
    assert.equal(third.crashes, 1, "putting a run back keeps its count");
    await third.suspend(0, []);
    assert.equal((await rival.next()).crashes, 0, "suspending it clears the count");
  },

  async "a lease that finished a step before it was lost does not count as a crash"(open) {
    const store = open();
    const { lease } = await taken(store);
    await lease.append([stepRow(0)]);
    await store.close();
    const next = await holding(open()).next();
    assert.deepEqual([next.crashes, next.rows], [0, [stepRow(0)]]);
  },

  async "a run that was put back is queued, and is not taken before its time"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    const notBefore = Date.now() + 2 * A_WHILE;
    await lease.putBack(notBefore);
    assert.equal(await statusOf(store, id), "queued");
    assert.equal((await worker.next()).crashes, 0);
    assert.ok(Date.now() >= notBefore);
  },

  async "a waiting run holds no worker, and goes on at its time in another process"(open) {
    const store = open({ concurrency: 1 });
    const { id, worker, lease } = await taken(store);
    const wakeAt = Date.now() + 3 * A_WHILE;
    await lease.suspend(wakeAt, []);
    const summary = await store.summary(id);
    assert.deepEqual([summary.status, summary.wakeAt], ["waiting", wakeAt]);
    assert.deepEqual(await store.count(), { queued: 0, running: 0, waiting: 1 });
    const other = await added(store);
    assert.equal((await worker.next()).run.id, other);
    assert.equal((await holding(open()).next()).run.id, id);
    assert.ok(Date.now() >= wakeAt);
  },

  async "an answer from another process wakes the run, and only the first answer counts"(open) {
    const { id, worker, lease } = await taken(open());
    const asked = question("a");
    const { askedAt, ...pending } = await lease.ask(asked);
    assert.deepEqual(pending, { ...asked, status: "pending" });
    await lease.suspend(asked.expiresAt, ["a"]);
    const other = open();
    const outcomes = await Promise.all([other.answer(id, undefined, YES), open().answer(id, "a", YES)]);
    assert.deepEqual(outcomes.map(({ outcome }) => outcome).sort(), ["taken", "too late"]);
    assert.deepEqual(await other.answer(id, "a", NO), { outcome: "too late" });
    const { answeredAt, ...approval } = await (await worker.next()).ask(question("a", Date.now() + 2 * HOUR));
    assert.deepEqual(approval, { ...asked, askedAt, status: "approved", comment: "fine", by: "ada" });
    assert.ok(answeredAt >= askedAt);
    assert.deepEqual((await other.find(id)).approvals, [{ ...approval, answeredAt }]);
  },

  async "an answer that comes before the run is suspended is not missed"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    await lease.ask(question("a"));
    assert.deepEqual(await store.answer(id, undefined, NO), { outcome: "taken", approvalId: "a" });
    await lease.suspend(Date.now() + HOUR, ["a"]);
    assert.equal((await (await worker.next()).ask(question("a"))).status, "rejected");
  },

  async "when several approvals wait, an answer must name one"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    assert.deepEqual(await store.answer(id, undefined, YES), { outcome: "too late" });
    for (const each of ["z", "a"]) await lease.ask(question(each));
    await lease.suspend(Date.now() + HOUR, ["z", "a"]);
    assert.deepEqual(await store.answer(id, undefined, YES), {
      outcome: "several wait",
      approvalIds: ["z", "a"],
    });
    assert.deepEqual(await store.answer(id, "b", YES), { outcome: "no such approval" });
    assert.deepEqual(await store.answer(id, "a", YES), { outcome: "taken", approvalId: "a" });
    await (await worker.next()).suspend(Date.now() + HOUR, ["z"]);
    assert.equal(
      await statusOf(store, id),
      "waiting",
      "an answer that it does not wait for does not wake it",
    );
    assert.deepEqual(await store.answer(id, undefined, NO), { outcome: "taken", approvalId: "z" });
  },

  async "an overdue approval takes no answer, expires, and is asked anew after a retry"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    const asked = question("a", Date.now() + 300);
    await lease.ask(asked);
    await lease.suspend(asked.expiresAt, ["a"]);
    const second = await worker.next();
    assert.deepEqual(await store.answer(id, "a", YES), { outcome: "too late" });
    assert.equal((await second.ask(question("a"))).status, "expired");
    await second.finish({ status: "failed" });
    await store.retry(id);
    assert.equal((await (await worker.next()).ask(question("a"))).status, "pending");
  },

  async "cancelling from another process aborts the lease without a write, and refuses its writes"(open) {
    const { id, lease } = await taken(open());
    const other = open();
    assert.deepEqual(await other.cancel(id), { outcome: "done", status: "cancelled" });
    await eventually(() => lease.signal.reason === "cancelled", "the abort");
    await assert.rejects(lease.finish({ status: "succeeded" }));
    assert.deepEqual(await other.cancel(id), { outcome: "wrong status", status: "cancelled" });
  },

  async "a write just after a cancel is refused, with the signal aborted first"(open) {
    const { id, lease } = await taken(open());
    const other = open();
    await other.cancel(id);
    await assert.rejects(lease.append([stepRow(0)]), () => lease.signal.reason === "cancelled");
    assert.deepEqual((await other.find(id)).steps, []);
  },

  async "a run that is cancelled while queued or waiting never runs, and takes no answer"(open) {
    const store = open();
    await store.cancel(await added(store));
    const { id, worker, lease } = await taken(store);
    await lease.ask(question("a"));
    await lease.suspend(Date.now() + HOUR, ["a"]);
    await store.cancel(id);
    assert.deepEqual(await store.answer(id, "a", YES), { outcome: "too late" });
    await sleep(A_WHILE);
    assert.deepEqual(
      worker.leases.map(({ run }) => run.id),
      [id],
    );
    assert.deepEqual(await store.count(), { queued: 0, running: 0, waiting: 0 });
  },

  async "a retry queues a failed run without its ending and its last failed steps"(open) {
    const store = open();
    const { id, worker, lease } = await taken(store);
    assert.deepEqual(await store.retry(id), { outcome: "wrong status", status: "running" });
    const kept = [stepRow(0, { hasFailed: true }), stepRow(2), { seq: 3, content: "a read" }];
    await lease.append([...kept, stepRow(1, { hasFailed: true }), stepRow(4, { hasFailed: true })]);
    const error = { code: "BROKEN", message: "It broke" };
    await lease.finish({ status: "failed", error, retryFrom: 1 });
    assert.deepEqual((await store.find(id)).error, error);
    assert.deepEqual(await open().retry(id), { outcome: "done", status: "queued" });
    const second = await worker.next();
    assert.deepEqual(second.rows, kept);
    const run = await store.find(id);
    assert.deepEqual([run.status, run.error, run.endedAt], ["running", undefined, undefined]);

    await second.append([stepRow(5, { hasFailed: true })]);
    await second.finish({ status: "failed", error });
    await store.retry(id);
    assert.equal((await worker.next()).rows.length, 4, "without retryFrom, no step is deleted");
  },

  async "a run is deleted with its key once it has been over for long enough, and one that waits is not"(
    open,
  ) {
    const store = open({ keepMs: 500 });
    const { id: waiting, worker, lease } = await taken(store);
    await lease.suspend(Date.now() + HOUR, []);
    const once = { key: "k", fingerprint: "f" };
    const id = await added(store, { once });
    const old = await worker.next();
    await old.append([stepRow(0)]);
    await old.ask(question("a"));
    await old.finish({ status: "succeeded" });
    await eventually(async () => !(await store.summary(id)), "the deletion");
    assert.equal(await statusOf(store, waiting), "waiting");
    const again = await store.add(newRun({ once }));
    assert.equal(again.outcome, "stored");
    const { steps, approvals } = await store.find(again.id);
    assert.deepEqual([steps, approvals], [[], []]);
  },

  async "three processes with a schedule of every second start one run for each tick"(open) {
    const stores = [open(), open(), open()];
    const began = Date.now();
    for (const store of stores) finishing(store, { schedules: [everySecond()] });
    const runs = await eventually(async () => {
      const all = await runsIn(stores[0], { entry: "tick" });
      return all.length >= 4 && all;
    });
    assert.ok(runs.length <= Math.floor(Date.now() / 1000) - Math.floor(began / 1000));
  },

  async "a tick starts no run while the last one has not ended"(open) {
    const store = open();
    const worker = holding(store, { schedules: [everySecond()] });
    const first = await worker.next();
    assert.deepEqual([first.run.entry, first.run.start], ["tick", "defaults"]);
    await first.suspend(Date.now() + HOUR, []);
    await sleep(2500);
    assert.equal((await runsIn(store)).length, 1);
    await store.cancel(first.run.id);
    assert.notEqual((await worker.next()).run.id, first.run.id);
  },

  async "ticks that were missed start one run, unless the schedule is new, changed or dropped"(open) {
    // Two ticks in each minute, a few seconds from now.
    const firstTick = Math.ceil(Date.now() / 1000) * 1000 + 7000;
    const [a, b] = [firstTick, firstTick + 1000].map((time) => new Date(time).getUTCSeconds());
    const schedule = (entry, cron = `${a},${b} * * * * *`) => everySecond({ entry, cron });
    const before = open();
    const worker = holding(before, {
      schedules: [schedule("kept"), schedule("changed"), schedule("dropped"), everySecond()],
    });
    // Its first tick shows that the schedules are stored.
    await (await worker.next()).suspend(Date.now() + HOUR, []);
    await before.close();
    const command = open();
    finishing(command);
    await sleep(firstTick + 2500 - Date.now());

    const after = open();
    finishing(after, {
      schedules: [schedule("kept"), schedule("changed", `${a} * * * * *`), schedule("new")],
    });
    await eventually(async () => (await runsIn(after, { entry: "kept" })).length > 0, "the missed tick");
    await sleep(A_WHILE);
    assert.deepEqual(
      (await runsIn(after)).map(({ entry }) => entry),
      ["kept", "tick"],
    );
  },

  async "a store that is closed refuses to be used"(open) {
    const store = open();
    await added(store);
    await store.close();
    await assert.rejects(store.add(newRun()), UserError);
    await assert.rejects(store.count(), UserError);
  },
};

describe("run stores", { concurrency: true }, () => {
  for (const [kind, setUp] of Object.entries(STORES)) {
    test(kind, { concurrency: true }, async (t) => {
      const openStore = await setUp(t);
      if (!openStore) return;
      await Promise.all(
        Object.entries(CASES).map(([name, body]) => t.test(name, (each) => body(openerFor(each, openStore)))),
      );
    });
  }
});

function openerFor(t, openStore) {
  const ownSpace = `agent ${randomUUID()}`;
  const say = (message) => t.diagnostic(message);
  const log = { debug() {}, info() {}, warn: say, error: say };
  return (limits = {}, space = ownSpace) => {
    const store = openStore({ space, limits: { ...LIMITS, ...limits }, log });
    t.after(() => store.close());
    return store;
  };
}
