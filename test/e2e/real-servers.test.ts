import assert from "node:assert/strict";
import {
  appendFileSync,
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { portCloses, send } from "../support/http.ts";
import { EXECUTABLE, launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import {
  eventually,
  folder,
  hasNamespaces,
  isRunning,
  needs,
  outputOf,
  UNSHARE,
} from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

const connection = "sqlite3://./db.sqlite";
const WRITES = workflow(
  {
    before: ["CREATE TABLE IF NOT EXISTS t (v)", "INSERT INTO t VALUES (1)"].map((query) => ({
      sql: { connection, query },
    })),
    sql: { connection, query: "SELECT count(*) AS n FROM t" },
  },
  api(),
);
const READS = { ...workflow({ exec: { command: "cat data/a.txt" } }, api()), "data/a.txt": "shipped" };
const says = (text) => workflow(respond(text), api());

/** The command that runs `program` with mounts of its own. */
const withMounts = (mounts, program) => [...UNSHARE, "-m", "sh", "-ec", `${mounts}; exec "$0" "$@"`, program];

const READ_ONLY =
  'for place in "$HOME" /tmp /var/tmp /dev/shm; do mount --rbind "$place" "$place"; mount -o remount,bind,ro "$place"; done; mount -o remount,bind,ro /';

test("a stateless agent runs with nothing writable", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const stateless = await launch(t, withMounts(READ_ONLY, await prepackage(t, says("fine"))));
  assert.equal((await send(stateless.url)).json.data, "fine");
});

test("an agent that writes to SQLite", async (t) => {
  const agent = await prepackage(t, WRITES);

  await t.test("says what to do when nothing is writable", async (t) => {
    if (!needs(t, hasNamespaces(), "namespaces")) return;
    const writer = await launch(t, withMounts(READ_ONLY, agent));
    assert.equal((await send(writer.url)).status, 500);
    await eventually(() => /--data-dir.*--ephemeral/s.test(writer.stderr));
  });

  await t.test("works with a noexec home and temp folder", async (t) => {
    if (!needs(t, hasNamespaces(), "namespaces")) return;
    const TMPDIR = folder(t);
    const server = await launch(
      t,
      withMounts('for place in "$HOME" "$TMPDIR"; do mount -t tmpfs -o noexec none "$place"; done', agent),
      { env: { TMPDIR } },
    );
    assert.match((await send(server.url)).text, /"n":1/, server.stderr);
  });

  await t.test("runs as a user without a name or privileges", async (t) => {
    const home = folder(t);
    for (const path of [home, join(agent, "..")]) chmodSync(path, 0o777);
    const server = await launch(
      t,
      process.getuid() === 0 ? ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups", agent] : agent,
      { home },
    );
    assert.match((await send(server.url)).text, /"n":1/, server.stderr);
    assert.notEqual(statSync(join(home, ".kdeps/apps/sample/db.sqlite")).uid, 0);
  });
});

test("on a full disk", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const small = 'mount -t tmpfs -o size=64k none "$HOME"';
  const project = folder(t, { ...workflow({ exec: { command: "true" } }), "big.bin": Buffer.alloc(1 << 20) });

  await t.test("prepackage fails clearly, and leaves no output", async (t) => {
    const made = await start(t, [
      ...withMounts(small, "sh"),
      "-c",
      '"$0" prepackage "$1" -o "$HOME/a"; ls -A "$HOME"',
      EXECUTABLE,
      project,
    ]).ended;
    assert.deepEqual(
      [made.stdout, /^error: Cannot write .*(?:space|full)/i.test(made.stderr)],
      ["", true],
      made.stderr,
    );
  });

  await t.test("an agent that cannot unpack its files says what to do", async (t) => {
    const ran = await start(t, withMounts(small, await prepackage(t, project))).ended;
    assert.deepEqual([ran.code, /(?:space|full)[\s\S]*--data-dir/i.test(ran.stderr)], [1, true], ran.stderr);
  });
});

test("as PID 1, SIGTERM finishes the request in flight and ends with 0", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const flags = folder(t);
  const agent = await prepackage(
    t,
    workflow(
      {
        exec: {
          command: `touch ${flags}/began; until [ -e ${flags}/go ]; do sleep 0.05; done; printf $PPID`,
        },
      },
      api(),
    ),
  );
  const server = await launch(t, [...UNSHARE, "-pf", "--kill-child", agent]);
  const reply = send(server.url);
  await eventually(() => existsSync(join(flags, "began")));
  process.kill(Number(outputOf("pgrep", ["-P", String(server.child.pid)])), "SIGTERM");
  await portCloses(server.url);
  writeFileSync(join(flags, "go"), "");
  assert.equal((await reply).json.data.stdout, "1");
  assert.equal((await server.ended).code, 0);
});

test("a stop ends the children of a request that is still running", async (t) => {
  const pidFile = join(folder(t), "pid");
  const server = await launch(
    t,
    await prepackage(
      t,
      workflow({ exec: { command: `sleep 300 & echo $! > ${pidFile}; wait`, timeout: "5m" } }, api()),
    ),
  );
  send(server.url).catch(() => {});
  const pid = await eventually(() => existsSync(pidFile) && readFileSync(pidFile, "utf8"));
  server.child.kill("SIGTERM");
  await portCloses(server.url);
  assert.equal((await server.stop()).code, 0);
  await eventually(() => !isRunning(pid), "the child to end");
});

const KILLED_STARTS = isSoak ? 20 : 6;

test(`${KILLED_STARTS} starts ended by kill -9 leave no growing litter`, async (t) => {
  const agent = await prepackage(t, {
    ...READS,
    ...workflow({ before: [{ sql: { connection, query: "SELECT 1" } }], exec: { command: "true" } }, api()),
  });
  const [home, TMPDIR] = [folder(t), folder(t)];
  const counts = [];
  for (let round = 0; round < KILLED_STARTS; round++) {
    const server = await launch(t, agent, { home, env: { TMPDIR }, args: round % 2 ? ["--ephemeral"] : [] });
    assert.equal((await send(server.url)).status, 200);
    await server.stop("SIGKILL");
    counts.push([home, TMPDIR].flatMap((root) => readdirSync(root, { recursive: true })).length);
  }
  assert.ok(counts.at(-1) <= counts[1], counts.join(" "));
});

test("8 instances that start at once on one home", async (t) => {
  const agent = await prepackage(t, READS);
  const home = folder(t);
  const servers = await Promise.all(Array.from({ length: 8 }, () => launch(t, agent, { home })));
  const read = async ({ url }) => (await send(url)).json.data?.stdout;

  await t.test("each find their files", async () => {
    assert.deepEqual(await Promise.all(servers.map(read)), Array(8).fill("shipped"));
  });

  await t.test("get deleted files back", async () => {
    rmSync(join(home, ".kdeps"), { recursive: true });
    await eventually(async () => (await read(servers[0])) === "shipped");
  });
});

test("prepackaging over a running copy changes nothing that it serves, and the new file works", async (t) => {
  const resources = [
    { actionId: "rows", sql: { connection: "sqlite3://:memory:", query: "SELECT 1" } },
    { requires: ["rows"], exec: { command: "cat a.txt" } },
  ];
  const version = (text) => folder(t, { ...workflow(resources, api()), "a.txt": text });
  const agent = await prepackage(t, version("old"));
  const old = await launch(t, agent);
  await succeeds(t, ["prepackage", version("new"), "-o", agent]);
  assert.equal((await send(old.url)).json.data?.stdout, "old", old.stderr);
  assert.equal((await send((await launch(t, agent)).url)).json.data.stdout, "new");
});

test("under a NODE_OPTIONS that would stop Node", async (t) => {
  const inner = await prepackage(t, workflow(respond("inner {{ get('q') }}"), {}, { name: "inner" }));
  const outer = await prepackage(t, workflow({ exec: { command: `${inner} --input q=ran` } }, api()));
  const server = await launch(t, outer, {
    env: { NODE_OPTIONS: "--require /nothing/here.js --no-such-flag" },
  });
  server.child.kill("SIGUSR1");

  await t.test("an agent starts, and can run another", async () => {
    assert.equal((await send(server.url)).json.data.stdout.trim(), "inner ran");
  });

  await t.test("SIGUSR1 opens no debugger", async () => {
    assert.doesNotMatch((await server.stop()).stderr, /Debugger/);
  });
});

test("a truncated or altered file says that it is damaged, and is never the command line", async (t) => {
  const agent = await prepackage(t, READS);
  const { size: runtimeSize } = statSync(EXECUTABLE);
  const payload = readFileSync(agent).subarray(runtimeSize);
  const flipped = (back) => payload.with(-back, payload.at(-back) ^ 1);
  const damaged = {
    "without its last byte": payload.subarray(0, -1),
    "without its payload": Buffer.alloc(0),
    "altered in its last byte": flipped(1),
    "altered 17 bytes from its end": flipped(17),
    "altered 40 bytes from its end": flipped(40),
    "altered in the middle of its payload": flipped(Math.round(payload.length / 2)),
    "altered in the first byte of its payload": flipped(payload.length),
  };
  for (const [damage, content] of Object.entries(damaged)) {
    await t.test(`${damage}`, async (t) => {
      truncateSync(agent, runtimeSize);
      appendFileSync(agent, content);
      const { code, stderr } = await start(t, [agent, "--version"]).ended;
      assert.deepEqual([code, /is a damaged executable/.test(stderr)], [1, true], stderr);
    });
  }
});

// Memory levels off only after the first hundred megabytes or so, which is why the smaller file is not tiny.
const [SMALL_MIB, LARGE_MIB] = isSoak ? [256, 1024] : [128, 320];

test(`a ${LARGE_MIB} MiB file is packed, prepackaged and unpacked in flat memory`, async (t) => {
  if (!needs(t, existsSync("/usr/bin/time"), "GNU time")) return;
  const peaks = async (size) => {
    const cwd = folder(t, { ...workflow({ exec: { command: "wc -c < big.bin" } }), "big.bin": "" });
    truncateSync(join(cwd, "big.bin"), size);
    const found = [];
    for (const command of [
      [EXECUTABLE, "package", "."],
      [EXECUTABLE, "prepackage", "sample-1.0.0.kdeps", "-o", "agent"],
      ["./agent"],
    ]) {
      const { code, stdout, stderr } = await start(t, ["/usr/bin/time", "-f", "%M", ...command], { cwd })
        .ended;
      assert.equal(code, 0, stderr);
      if (command.length === 1) assert.match(stdout, new RegExp(String(size)));
      found.push(Number(stderr.trim().split("\n").at(-1)) / 1024);
    }
    return found;
  };
  const [small, large] = [await peaks(SMALL_MIB << 20), await peaks(LARGE_MIB << 20)];
  t.diagnostic(
    `MiB at ${SMALL_MIB} MiB: ${small.map(Math.round)}; at ${LARGE_MIB} MiB: ${large.map(Math.round)}`,
  );
  assert.ok(
    large.every((peak, index) => peak - small[index] < 64),
    `${small} ${large}`,
  );
});
