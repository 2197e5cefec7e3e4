// What a resumed run sees and does. An approval unwinds a run and resumes it from its journal, as a crash would.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { effect, jobOf, namesHeardBy, runAt, submit, tell, untilRun } from "../support/background.ts";
import { component } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { send, standIn } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { respond } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { sampleBytes, sha256 } from "../support/sizes.ts";

const GATE = { actionId: "gate", approval: { message: "Go on?" } };
const reply = (response) => ({ actionId: "reply", ...respond(response) });
const echoing = (t) => standIn(t, ({ json }) => json);
const started = (t, files, options) => serve(t, folder(t, files), options);

async function approved(agent, id, answer) {
  await untilRun(agent, id, "waiting");
  await tell(agent, id, "approve", answer);
  return untilRun(agent, id, "succeeded");
}

describe("a resumed run", { concurrency: 3 }, () => {
  test("sees the time and the random values that it saw before", async (t) => {
    const server = await echoing(t);
    const values = { id: "{{ get('id') }}", at: "{{ get('at') }}", own: "{{ uuid() }}" };
    const before = ["set('id', uuid())", "set('at', now().UnixMilli())"];
    const agent = await started(
      t,
      jobOf([{ actionId: "first", before, ...effect(server, "first", values) }, GATE, reply(values)]),
    );
    const { result } = await approved(agent, await submit(agent));
    const [{ json: sent }, ...repeats] = server.requests;
    assert.deepEqual([result.id, result.at, repeats.length], [sent.id, sent.at, 0]);
    assert.notEqual(result.own, sent.own);
  });

  for (const kind of ["sqlite", "postgres"])
    test(`reads memory as it was, and does not write it again (${kind})`, async (t) => {
      const server = await database(t, kind);
      if (!server) return;
      const count = {
        actionId: "count",
        before: ["set('seen', get('n', 'memory') ?? 0)", "set('n', get('seen') + 1, 'memory')"],
      };
      const files = jobOf([
        count,
        GATE,
        reply({ seen: "{{ get('seen') }}", now: "{{ get('n', 'memory') }}" }),
      ]);
      const agent = await started(t, files, {
        env: kind === "postgres" ? { KDEPS_STATE_URL: server.url } : {},
      });
      const first = await submit(agent);
      await untilRun(agent, first, "waiting");
      assert.deepEqual((await approved(agent, await submit(agent))).result, { seen: 1, now: 2 });
      assert.deepEqual((await approved(agent, first)).result, { seen: 0, now: 2 });
    });

  test("has its upload and its query, and its credentials are in no file", async (t) => {
    const bytes = sampleBytes(1_000_000);
    const digest = { actionId: "digest", exec: { command: `sha256sum < "{{ info('files')[0] }}"` } };
    const shown = {
      sum: "{{ output('digest').stdout }}",
      q: "{{ get('q') }}",
      trace: "{{ get('X-Trace', 'header') }}",
    };
    const agent = await started(t, jobOf([GATE, digest, reply(shown)]));
    const body = new FormData();
    body.append("doc", new Blob([bytes]), "é 請.bin");
    const headers = {
      "X-Trace": "t1",
      Authorization: "Bearer hunter-one",
      Cookie: "a=hunter-two",
      "X-Api-Key": "hunter-three",
    };
    const accepted = await fetch(`${agent.url}/job?q=%C3%A9`, { method: "POST", body, headers });
    const { result } = await approved(agent, (await accepted.json()).data.runId);
    assert.deepEqual(
      { ...result, sum: result.sum.slice(0, 64) },
      { sum: sha256(bytes), q: "é", trace: "t1" },
    );
    const stored = readdirSync(agent.home, { recursive: true, withFileTypes: true }).filter((each) =>
      each.isFile(),
    );
    assert.ok(stored.some(({ name }) => name === "runs.db"));
    for (const { parentPath, name } of stored) {
      assert.ok(!readFileSync(join(parentPath, name)).includes("hunter-"), name);
      assert.doesNotMatch(parentPath, /run-uploads/);
    }
  });

  test("has the items and the files that it had, whatever has changed since", async (t) => {
    const server = await echoing(t);
    const note = "first ".repeat(100);
    const before = ["set('note', file('note.txt'))", { approval: { message: "Pay {{ item() }}?" } }];
    const pay = {
      actionId: "pay",
      items: "{{ split(env('DUE'), ',') }}",
      before,
      ...effect(server, "{{ item() }}", { note: "{{ get('note') }}" }),
    };
    const [root, home] = [folder(t, { ...jobOf([{ ...pay, concurrency: 2 }]), "note.txt": note }), folder(t)];
    const old = await serve(t, root, { home, env: { DUE: "alice,bob" } });
    const id = await submit(old);
    const { approvals } = await untilRun(old, id, "waiting");
    await old.stop();
    writeFileSync(join(root, "note.txt"), "second");
    const agent = await serve(t, root, { home, env: { DUE: "aaron,alice,bob" } });
    for (const { approvalId } of approvals) await tell(agent, id, "approve", { approvalId });
    await untilRun(agent, id, "succeeded");
    assert.deepEqual(namesHeardBy(server).toSorted(), ["alice", "bob"]);
    assert.deepEqual(
      server.requests.map(({ json }) => json.note),
      [note, note],
    );
  });

  test("takes the same way through failures that onError handled", async (t) => {
    const server = await standIn(t, ({ json }, response, count) =>
      count === 1 || json.name === "never" ? response.writeHead(500).end("{}") : json,
    );
    const flaky = { actionId: "flaky", ...effect(server, "flaky"), onError: { action: "retry" } };
    const never = {
      actionId: "never",
      ...effect(server, "never"),
      onError: { action: "continue", fallback: "{{ error.code }}" },
    };
    const agent = await started(
      t,
      jobOf([flaky, never, GATE, reply("{{ output('flaky').name }} {{ output('never') }}")]),
    );
    assert.equal((await approved(agent, await submit(agent))).result, "flaky HTTP_STATUS");
    assert.deepEqual(namesHeardBy(server), ["flaky", "flaky", "never"]);
  });

  test("ends its concurrent items in the order in which they first ended", async (t) => {
    const server = await standIn(
      t,
      ({ json }) => new Promise((resolve) => setTimeout(resolve, json.name, json)),
    );
    const each = {
      ...{ actionId: "each", items: [400, 0, 200], concurrency: 3, ...effect(server, "{{ item() }}") },
      after: ["set('order', concat(get('order') ?? [], [item()]))"],
    };
    const gate = { actionId: "gate", approval: { message: "Go on?", data: "{{ get('order') }}" } };
    const agent = await started(t, jobOf([each, gate, reply("{{ get('order') }}")]));
    const { result, approvals } = await approved(agent, await submit(agent));
    assert.deepEqual(result, approvals[0].data);
    assert.notDeepEqual(result, [400, 0, 200]);
  });

  test("keeps what a component set and a command printed, and tears down once", async (t) => {
    const log = join(folder(t), "log");
    const part = component("part", {
      teardown: { commands: [`echo down >> ${log}`] },
      resources: [
        {
          actionId: "inner",
          exec: { command: `echo up >> ${log}; printf said` },
          after: ["set('left', 'behind')"],
        },
      ],
    });
    const files = jobOf([
      { actionId: "call", component: { name: "part" } },
      GATE,
      reply("{{ get('left') }} {{ exec.stdout('inner') }}"),
    ]);
    const agent = await started(t, { ...files, ...part });
    assert.equal((await approved(agent, await submit(agent))).result, "behind said");
    assert.equal(readFileSync(log, "utf8"), "up\ndown\n");
  });

  test("is retried at its failed step", async (t) => {
    let isDown = true;
    const server = await standIn(t, ({ json }, response) =>
      isDown && json.name !== "first" ? response.writeHead(503).end() : json,
    );
    const each = {
      actionId: "each",
      items: ["a", "b", "c"],
      concurrency: 3,
      ...effect(server, "{{ item() }}"),
    };
    const agent = await started(
      t,
      jobOf([{ actionId: "first", ...effect(server, "first") }, each, reply("done")]),
    );
    const id = await submit(agent);
    assert.match((await untilRun(agent, id, "failed")).error.message, /Resource "each".*503/);
    isDown = false;
    await tell(agent, id, "retry");
    await untilRun(agent, id, "succeeded");
    assert.equal(namesHeardBy(server).filter((name) => name === "first").length, 1);
  });

  test("keeps its finished steps and its approval through a restart and an upgrade", async (t) => {
    const server = await echoing(t);
    const home = folder(t);
    const old = await started(
      t,
      jobOf([{ actionId: "first", ...effect(server, "old") }, GATE, reply("old")]),
      { home },
    );
    const id = await submit(old);
    await untilRun(old, id, "waiting");
    await old.stop("SIGKILL");
    const text = "{{ output('first').name }} {{ output('gate').comment }}";
    const upgraded = await started(
      t,
      jobOf([{ actionId: "first", ...effect(server, "new") }, GATE, reply(text)]),
      { home },
    );
    assert.equal((await approved(upgraded, id, { comment: "fine" })).result, "old fine");
    assert.deepEqual(namesHeardBy(server), ["old"]);
  });

  test("fails with the reason if its entry is gone", async (t) => {
    const home = folder(t);
    const old = await started(t, jobOf([GATE]), { home });
    const id = await submit(old);
    await untilRun(old, id, "waiting");
    await old.stop();
    const upgraded = await started(t, jobOf([GATE], { entry: { name: "renamed" } }), { home });
    await tell(upgraded, id, "approve");
    assert.match((await untilRun(upgraded, id, "failed")).error.message, /The entry "job" is gone/);
  });
});

describe("a run that waits", { concurrency: 3 }, () => {
  test("holds no worker", async (t) => {
    const pause = { actionId: "pause", wait: { time: "{{ inputs.time }}" } };
    const options = { settings: { runs: { concurrency: 1 } }, entry: { inputs: [{ name: "time" }] } };
    const agent = await started(t, jobOf([pause], options));
    const long = await submit(agent, { json: { time: "2d" } });
    const short = await untilRun(agent, await submit(agent, { json: { time: "1500ms" } }), "succeeded");
    assert.deepEqual(short.result, { waited: 1500 });
    assert.ok(Date.parse(short.endedAt) - Date.parse(short.createdAt) >= 1500);
    const { status, wakeAt, createdAt } = await runAt(agent, long);
    assert.deepEqual(
      [status, Math.round((Date.parse(wakeAt) - Date.parse(createdAt)) / 3_600_000)],
      ["waiting", 48],
    );
  });

  test("lets its other branches finish first", async (t) => {
    const server = await standIn(t, ({ json }) => new Promise((resolve) => setTimeout(resolve, 200, json)));
    const notify = { actionId: "notify", requires: [], items: ["a", "b"], ...effect(server, "{{ item() }}") };
    const agent = await started(
      t,
      jobOf([GATE, notify, { ...reply("done"), requires: ["gate", "notify"] }], {
        settings: { parallel: true },
      }),
    );
    const id = await submit(agent);
    assert.equal((await untilRun(agent, id, "waiting")).steps.length, 2);
    await approved(agent, id);
    assert.deepEqual(namesHeardBy(server), ["a", "b"]);
  });

  test("fails when nobody answers in time, and asks again when it is retried", async (t) => {
    const agent = await started(
      t,
      jobOf([{ actionId: "gate", approval: { message: "Go on?", timeout: "2s" } }]),
    );
    const id = await submit(agent);
    assert.equal((await untilRun(agent, id, "failed")).error.code, "TIMEOUT");
    await tell(agent, id, "retry");
    assert.equal((await approved(agent, id)).result.approved, true);
  });

  test("asks before each call of a tool, and tells the model of a refusal", async (t) => {
    const server = await echoing(t);
    const pay = (to) => ({ name: "pay", arguments: JSON.stringify({ to }) });
    const llm = await model(t, "openai", [
      { calls: [pay("ada"), pay("bob")], usage: [10, 1] },
      { text: "done", usage: [20, 2] },
    ]);
    const tools = [{ name: "pay", script: "pay", approval: true, parameters: { to: {} } }];
    const files = jobOf([
      { actionId: "pay", ...effect(server, "{{ get('to') }}") },
      { actionId: "ask", requires: [], chat: { ...llm.chat, prompt: "Pay", tools, conversation: "one" } },
      GATE,
      reply("{{ info('usage').inputTokens }}"),
    ]);
    const agent = await started(t, files);
    const id = await submit(agent);
    const asked = (count) =>
      eventually(async () => (await untilRun(agent, id, "waiting")).approvals[count - 1]);
    assert.deepEqual((await asked(1)).data, { tool: "pay", arguments: { to: "ada" } });
    await tell(agent, id, "approve");
    await asked(2);
    await tell(agent, id, "reject", { comment: "not him" });
    await asked(3);
    const { result, usage } = await approved(agent, id);
    assert.deepEqual(
      [namesHeardBy(server), llm.requests.length, result, usage.inputTokens],
      [["ada"], 2, 30, 30],
    );
    assert.equal(llm.bodies()[1].messages.at(-1).content, "Error: a person refused this call: not him");
    await submit(agent);
    await eventually(() => llm.requests.length === 3);
    assert.equal(llm.bodies()[2].messages.filter(({ content }) => content === "done").length, 1);
  });
});

describe("a worker", { concurrency: 3 }, () => {
  test("on SIGTERM lets the action in flight end, and hands the rest back", async (t) => {
    const held = Promise.withResolvers();
    const server = await standIn(t, ({ json }) => held.promise.then(() => json));
    const files = jobOf(
      ["a", "b"].map((name) => ({ actionId: name, ...effect(server, name) })),
      { settings: { runs: { concurrency: 1 } } },
    );
    const home = folder(t);
    const old = await started(t, files, { home });
    const ids = [await submit(old), await submit(old)];
    await eventually(() => server.requests.length === 1);
    const ended = old.stop();
    await eventually(() =>
      send(old.url, "/health").then(
        ({ status }) => status !== 200,
        () => true,
      ),
    );
    held.resolve();
    assert.deepEqual([(await ended).code, namesHeardBy(server)], [0, ["a"]]);
    const next = await started(t, files, { home });
    for (const id of ids) await untilRun(next, id, "succeeded");
    assert.deepEqual(namesHeardBy(server).toSorted(), ["a", "a", "b", "b"]);
  });

  test("stops the action in flight of a run that is cancelled", async (t) => {
    const dropped = Promise.withResolvers();
    const server = await standIn(t, (_, response) => response.once("close", dropped.resolve));
    const agent = await started(
      t,
      jobOf([{ actionId: "hang", ...effect(server, "hang"), onError: { action: "retry" } }]),
    );
    const id = await submit(agent);
    await eventually(() => server.requests.length === 1);
    await tell(agent, id, "cancel");
    await dropped.promise;
    assert.deepEqual([(await runAt(agent, id)).status, server.requests.length], ["cancelled", 1]);
  });

  test("fails a run that has crashed its process three times", async (t) => {
    const go = join(folder(t), "go");
    const root = folder(
      t,
      jobOf([
        {
          actionId: "crash",
          exec: { command: `until [ -e ${go} ]; do sleep 0.05; done; rm ${go}; kill -9 $PPID` },
        },
      ]),
    );
    const home = folder(t);
    let id = "";
    for (let crash = 0; crash < 3; crash++) {
      const agent = await serve(t, root, { home });
      id ||= await submit(agent);
      writeFileSync(go, "");
      assert.equal((await agent.ended).signal, "SIGKILL");
    }
    assert.equal((await untilRun(await serve(t, root, { home }), id, "failed")).error.code, "CRASHED");
  });
});
