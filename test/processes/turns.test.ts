import assert from "node:assert/strict";
import { existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { inTurn } from "../../src/platform/sharing/at-once.ts";
import { routed } from "../stores/support.ts";
import { call, standard } from "../support/components.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, workflow } from "../support/project.ts";
import { eventually, folder, TOOLS } from "../support/sandbox.ts";

const times = (length, work) => Promise.all(Array.from({ length }, (_, at) => work(at)));

/** Each writes + when it begins and - when it ends. */
const MARKING = {
  EXEC: { exec: { command: "printf + >> $MARKS; sleep 0.1; printf - >> $MARKS" } },
  PYTHON: {
    python: {
      script:
        "import os, time\nopen(os.environ['MARKS'], 'a').write('+')\ntime.sleep(0.1)\nopen(os.environ['MARKS'], 'a').write('-')",
    },
  },
  JS: {
    js: {
      script: `const mark = (sign) => require("node:fs").appendFileSync(process.env.MARKS, sign);
        mark("+"); await new Promise((done) => setTimeout(done, 100)); mark("-"); return 1`,
    },
  },
};

for (const [kind, resource] of Object.entries(MARKING)) {
  test(`KDEPS_${kind}_MAX_CONCURRENT limits how many run at once, and all are done`, async (t) => {
    const MARKS = join(folder(t), "marks");
    const { run } = agentOf(t, workflow(resource), {
      env: { [`KDEPS_${kind}_MAX_CONCURRENT`]: "1", MARKS, KDEPS_PYTHON_VENV: join(TOOLS, "python") },
    });
    await times(3, () => run());
    assert.equal(readFileSync(MARKS, "utf8"), "+-+-+-");
  });
}

const HOLDING = { exec: { command: "touch started; until [ -e go ]; do sleep 0.02; done" } };

test("a wait that times out names the limit, and the next run still gets its turn", async (t) => {
  const env = { KDEPS_EXEC_MAX_CONCURRENT: "1", KDEPS_QUEUE_TIMEOUT_SECONDS: "1" };
  const { run, root } = agentOf(t, workflow(HOLDING), { env });
  const first = run();
  await eventually(() => existsSync(join(root, "started")));
  await assert.rejects(run(), {
    code: "TIMEOUT",
    message:
      /command did not start: it waited 1s for a turn: .* commands at once is 1, and KDEPS_EXEC_MAX_CONCURRENT/,
  });
  writeFileSync(join(root, "go"), "");
  await Promise.all([first, run()]);
});

test("a limit that is no number is refused by name", async (t) => {
  const { run } = agentOf(t, workflow(HOLDING), { env: { KDEPS_EXEC_MAX_CONCURRENT: "many" } });
  await assert.rejects(run(), /KDEPS_EXEC_MAX_CONCURRENT must be a whole number from 1 up, but is "many"/);
});

/** A host whose only turn is taken until `release` is called. */
function busyHost(t) {
  const { host } = agentOf(t, workflow(HOLDING), { env: { KDEPS_OCR_MAX_CONCURRENT: "1" } }).agent;
  const { promise, resolve: release } = Promise.withResolvers();
  void inTurn("ocr", { host }, () => promise);
  return { host, release };
}

test("a cancelled wait never does its work, and gives up its place", async (t) => {
  const { host, release } = busyHost(t);
  const [controller, done] = [new AbortController(), []];
  const cancelled = inTurn("ocr", { host, signal: controller.signal }, async () => done.push("cancelled"));
  const next = inTurn("ocr", { host }, async () => done.push("next"));
  controller.abort(new Error("the client left"));
  await assert.rejects(cancelled, /the client left/);
  release();
  await next;
  assert.deepEqual(done, ["next"]);
});

test("a full queue refuses the next at once", async (t) => {
  const { host, release } = busyHost(t);
  const waiting = times(10_000, () => inTurn("ocr", { host }, async () => {}));
  await assert.rejects(
    inTurn("ocr", { host }, async () => {}),
    /10000 others are waiting for a turn/,
  );
  release();
  await waiting;
});

test("commands that fill the limit can call their own agent back", async (t) => {
  const files = routed({
    outer: { exec: { command: "curl -sf --noproxy '*' {{ get('url', 'body') }}/inner" } },
    inner: { exec: { command: "echo from-within" } },
  });
  const { url } = await serve(t, folder(t, files), { env: { KDEPS_EXEC_MAX_CONCURRENT: "2" } });
  const replies = await times(8, () => send(url, "/outer", { method: "POST", json: { url } }));
  for (const { json } of replies) assert.match(JSON.stringify(json.data), /from-within/);
});

test("writing a temporary output file removes those that are over a week old", async (t) => {
  const TMPDIR = folder(t);
  for (const [name, days] of [
    ["kdeps-output-oldold", 8],
    ["kdeps-output-recent", 6],
    ["kdeps-mine", 8],
  ]) {
    const time = new Date(Date.now() - days * 86_400_000);
    mkdirSync(join(TMPDIR, name));
    utimesSync(join(TMPDIR, name), time, time);
  }
  const files = { ...workflow(call("pdf", { content: "Hello" })), ...standard("pdf") };
  await agentOf(t, files, { env: { TMPDIR } }).run();
  const left = readdirSync(TMPDIR);
  assert.equal(left.length, 3);
  assert.ok(left.includes("kdeps-output-recent") && left.includes("kdeps-mine"));
});
