import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ECHO, withEntries } from "../entries/support.ts";
import { failure, KDEPS, kdeps, prepackage, start, succeeds } from "../support/kdeps.ts";
import { under, yaml } from "../support/project.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";

const ASK = {
  actionId: "ask",
  approval: { message: "Pay {{ inputs.who }}?", data: { cents: 250 } },
  apiResponse: { response: "{{ get('_output') }}" },
};
const PAY = { target: "ask", background: true, inputs: [{ name: "who", default: "Ada" }] };
const FILES = withEntries(
  {
    pay: PAY,
    echo: { background: true, route: "POST /echo", inputs: [{ name: "text", positional: true }] },
    own: { background: true, inputs: [{ name: "detach", type: "boolean" }] },
    read: { target: "read", background: true, inputs: [{ name: "from", type: "path", positional: true }] },
    plain: {},
    boot: { target: "boot", onStart: true },
  },
  [
    ECHO,
    ASK,
    {
      actionId: "read",
      apiResponse: { response: "{{ get('_output').stdout }}" },
      exec: { command: "cat {{ inputs.from }}" },
    },
    { actionId: "boot", exec: { command: 'echo started >> "$HOME/starts"' } },
  ],
);

const untilSaid = (running, pattern) =>
  eventually(() => pattern.exec(running.stderr), `the words ${pattern}`);

test("a packaged agent with background entries", async (t) => {
  const agent = await prepackage(t, FILES);
  const home = folder(t);
  const begin = (...args) => start(t, [agent, ...args], { home });
  const run = (...args) => begin(...args).ended;
  const json = async (...args) => JSON.parse((await run("runs", ...args, "--json")).stdout);
  const detach = async (...args) => (await run(...args, "--detach")).stdout.trim();
  const refusal = async (...args) => {
    const { code, stderr } = await run(...args);
    assert.equal(code, 1, stderr);
    return stderr;
  };

  await t.test("lists runs with no onStart entry run", async () => {
    assert.deepEqual(await json("list"), { runs: [], next: null });
    assert.equal(existsSync(join(home, "starts")), false);
  });

  await t.test("stores a subcommand's run, and prints its result", async () => {
    const { code, stdout, stderr } = await run("echo", "hi");
    assert.deepEqual([code, JSON.parse(stdout)], [0, { text: "hi" }], stderr);
    assert.match(
      (await run("runs", "list")).stdout,
      /^RUN +ENTRY +STATUS +CREATED +ENDED\n\S{36} +echo +succeeded /,
    );
  });

  await t.test("says which command approves, and goes on when that is run", async () => {
    const data = join(folder(t), "my data");
    const waiting = begin("pay", "--data-dir", data);
    const [, command] = await untilSaid(waiting, /"Pay Ada\?".* run: (.*)\n/);
    const approved = await start(t, ["sh", "-c", `${command} --comment Fine`]).ended;
    assert.equal(approved.code, 0, approved.stderr);
    assert.deepEqual(JSON.parse((await waiting.ended).stdout), {
      approved: true,
      comment: "Fine",
      by: userInfo().username,
    });
  });

  await t.test("after Ctrl-C", async (t) => {
    const waiting = begin("pay", "--who", "\x1b[2J\nStatus: approved");
    await untilSaid(waiting, /Waiting for an approval/);
    const { code, stderr } = await waiting.stop("SIGINT");
    const [, id] = /To go on with it: \S+ runs work (\S+)/.exec(stderr);

    await t.test("keeps the run, and shows a stranger's text as text", async () => {
      const { stdout } = await run("runs", "show", id);
      assert.equal(code, 1);
      assert.match(stdout, /^Status: waiting$.*Message: Pay {2}\[2J Status: approved\?$.*"cents": 250/ms);
      assert.equal((stdout + stderr).includes("\x1b"), false);
    });

    await t.test("takes only the first answer", async () => {
      assert.equal((await run("runs", "reject", id)).stdout, `Rejected: ${id}\n`);
      assert.match(await refusal("runs", "approve", id), /is not waiting for an approval/);
    });

    await t.test("finishes it with runs work", async () => {
      assert.equal(JSON.parse((await run("runs", "work", id)).stdout).approved, false);
    });
  });

  await t.test("fails the waiting command when its run is cancelled", async () => {
    const waiting = begin("pay");
    const [, id] = await untilSaid(waiting, /runs approve (\S+)/);
    await run("runs", "cancel", id);
    const { code, stderr } = await waiting.ended;
    assert.deepEqual([code, stderr.includes(`The run ${id} was cancelled`)], [1, true]);
    assert.match(await refusal("runs", "retry", id), /its status is cancelled/);
  });

  await t.test("leaves a detached run to a worker, which opens no port", async () => {
    const id = await detach("echo", "later");
    assert.deepEqual(
      (await json("list", "--status", "queued")).runs.map(({ runId }) => runId),
      [id],
    );
    const worker = begin("runs", "work");
    await eventually(async () => (await json("show", id)).result?.text === "later", "the run's result");
    const { code, stderr } = await worker.stop();
    assert.deepEqual([code, stderr.includes("http://")], [0, false], stderr);
  });

  await t.test("retries a run that failed", async () => {
    const [, id] = /runs retry (\S+)/.exec(await refusal("read", "late.txt"));
    writeFileSync(join(home, "late.txt"), "here\n");
    await run("runs", "retry", id);
    assert.equal((await run("runs", "work", id)).stdout, "here\n");
  });

  await t.test("pages a filtered list", async () => {
    const first = await json("list", "--entry", "echo", "--limit", "1");
    const second = await json("list", "--entry", "echo", "--cursor", first.next);
    assert.deepEqual([first.runs.length, second.runs.length, second.next], [1, 1, null]);
    assert.ok(first.runs[0].createdAt > second.runs[0].createdAt);
  });

  await t.test("gives --detach to an input of that name", async () => {
    assert.deepEqual(JSON.parse(await detach("own")), { detach: true });
  });

  for (const [args, expected] of [
    [["plain", "--detach"], /--detach is for an entry whose runs are stored/],
    [["--detach"], /--detach needs the name of an entry/],
    [["echo", "--detach", "--ephemeral"], /--ephemeral would remove it/],
    [["pay", "--ephemeral"], /nobody can give under --ephemeral/],
    [["runs", "show", "nothing"], /There is no run "nothing"/],
    [["runs", "list", "--cursor", "x"], /--cursor is not one that a list gave/],
  ])
    await t.test(`refuses ${args.join(" ")}`, async () => assert.match(await refusal(...args), expected));

  await t.test("has runs and --detach in its help", async () => {
    assert.match((await run("--help")).stdout, /^ {2}runs <command> +List, approve/m);
    assert.match((await run("pay", "--help")).stdout, /--detach/);
    assert.doesNotMatch((await run("plain", "--help")).stdout, /--detach/);
  });

  await t.test("checks its store", async (t) => {
    assert.match((await run("--check")).stdout, /\[PASS\] a store for background runs: \S+runs\.db is there/);
    const data = folder(t, { "runs.db": "This is no database." });
    assert.match(
      (await run("--check", "--data-dir", data)).stdout,
      /\[FAIL\] a store .* is not a SQLite database/,
    );
  });
});

test("an entry named runs wins, and the hints then name kdeps", async (t) => {
  const agent = await prepackage(t, withEntries({ runs: PAY }, [ASK]));
  const waiting = start(t, [agent, "runs"]);
  const [, words] = await untilSaid(waiting, /run: kdeps (runs approve .*)\n/);
  await succeeds(t, words.split(" "), { home: waiting.home, cwd: dirname(agent) });
  assert.equal(JSON.parse((await waiting.ended).stdout).approved, true);
});

test("a project without background runs has none to list", async (t) => {
  const cwd = folder(t, withEntries({ a: {} }));
  assert.match(await failure(t, ["runs", "list"], { cwd }), /"sample" has no background runs/);
  assert.match(
    (await start(t, [await prepackage(t, cwd), "runs", "list"]).ended).stderr,
    /has no entry "runs"/,
  );
});

test("a shell completes the runs commands", async (t) => {
  assert.equal((await succeeds(t, ["__complete", "runs", "list", "--status", "w"])).stdout, "waiting\n");
});

test("a schedule keeps an agency with no server alive, and is logged with its next time", async (t) => {
  const tick = { actionId: "echo", exec: { command: 'echo tick >> "$HOME/ticks"' } };
  const cwd = folder(t, {
    "agency.yaml": yaml({ name: "firm", targetAgentId: "sample" }),
    ...under("agents/a", withEntries({ a: {} })),
    ...under("agents/b", withEntries({ tick: { schedule: "* * * * * *" } }, [tick], { name: "clock" })),
  });
  const running = start(t, [...KDEPS, "run"], { cwd });
  const { home } = running;
  await eventually(
    () => existsSync(join(home, "ticks")) && readFileSync(join(home, "ticks"), "utf8").length >= 10,
    "two ticks",
  );
  const { code, stderr } = await running.stop();
  assert.equal(code, 0, stderr);
  assert.match(stderr, /"tick" of "clock" is scheduled at \* \* \* \* \* \* in UTC, next at 2\d{3}-/);
  assert.match((await succeeds(t, ["runs", "list"], { cwd, home })).stdout, /tick +succeeded/);
});

test("a project's tests", async (t) => {
  const steps = {
    actionId: "steps",
    before: [{ wait: { time: "2d" } }, { approval: { message: "Sure?" } }],
    apiResponse: { response: "{{ get('_output').approved }}" },
  };
  const gives = (path, equals) => ({ body: { jsonPath: [{ path, equals }] } });
  const tests = [
    {
      name: "mocked",
      entry: "pay",
      mock: { ask: { approved: true } },
      assert: gives("$.data.approved", true),
    },
    { name: "unmocked", entry: "pay" },
    {
      name: "steps",
      entry: "steps",
      mock: { "steps.wait": { waited: 1 }, "steps.approval": false },
      assert: gives("$.data", false),
    },
    { name: "route", request: { method: "POST", path: "/echo" }, assert: { status: 202 } },
  ];
  const entries = {
    pay: PAY,
    steps: { target: "steps", background: true },
    echo: { background: true, route: "POST /echo" },
  };
  const cwd = folder(t, withEntries(entries, [ASK, steps, ECHO], { tests }));
  const { stdout, home } = await kdeps(t, ["test"], { cwd });

  await t.test("may mock an approval", () => assert.match(stdout, /^PASS mocked$/m));
  await t.test("may mock steps that wait", () => assert.match(stdout, /^PASS steps$/m));
  await t.test("are told to mock an approval", () =>
    assert.match(stdout, /^FAIL unmocked .*\n.*Add mock: \{ ask: \{ approved: true \} \}$/m),
  );
  await t.test("leave no stored run", async (t) => {
    assert.match(stdout, /^PASS route$/m);
    assert.deepEqual(
      JSON.parse((await succeeds(t, ["runs", "list", "--json"], { cwd, home })).stdout).runs,
      [],
    );
  });
});

test("--check asks for KDEPS_RUNS_URL beside a Redis state server", async (t) => {
  const env = { KDEPS_STATE_URL: `redis://127.0.0.1:${await freePort()}` };
  const { stdout } = await kdeps(t, ["run", folder(t, FILES), "--check"], { env });
  assert.match(stdout, /\[FAIL\] a store for background runs: .*Set KDEPS_RUNS_URL/);
});
