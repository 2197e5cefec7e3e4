import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs, { existsSync, readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { backUp, restore } from "../../src/agent/home/backup/backup.pack.ts";
import { restoreHome } from "../../src/agent/home/backup/restore-home.ts";
import { openHome } from "../../src/agent/home/home.ts";
import { tarBlocks } from "../../src/archive/archive-writer.ts";
import { archiveFile } from "../../src/archive/payload/payload.ts";
import { listFiles } from "../../src/platform/files/list-files.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { loadFiles, quietIo, respond, workflow } from "../support/project.ts";
import { folder, hasNamespaces, needs, outputOf, UNSHARE, writeFiles } from "../support/sandbox.ts";

const TOP = { archives: [], path: "" };
const text = (...path) => readFileSync(join(...path), "utf8");

/** An agent with a home, and its commands. `said` collects their warnings and results. */
function agentWith(t, { files = workflow(respond("x")), data = {}, env, home = folder(t, data) } = {}) {
  const path = join(folder(t), "agent.kdeps");
  outputOf("tar", ["-czf", path, "-C", folder(t, files), "."]);
  const agent = { plan: loadFiles(t, files).plan, archive: archiveFile(path) };
  const said = [];
  const quiet = quietIo(t, env);
  const io = {
    ...quiet,
    stdout: (line) => said.push(line),
    log: { ...quiet.log, warn: (line) => said.push(line) },
  };
  const file = join(folder(t), "backup.tar.gz");
  return {
    ...{ home, file, said, path, name: agent.plan.name },
    backUp: (flags, to = file) => backUp(agent, to, { dataDir: home, ...flags }, io),
    restore: (dataDir = home, from = file) => restore(agent, from, { dataDir }, io),
    open: (dataDir = home) =>
      openHome({ ...agent, name: agent.plan.name, dataDir, env: io.env, log: io.log }),
    listing: () => outputOf("tar", ["-tzf", file]),
    kept: () => /What it replaced is in (.*)/.exec(said.join(""))[1],
  };
}

function query(file, sql) {
  const database = new DatabaseSync(file);
  try {
    return sql.startsWith("SELECT") ? Object.values(database.prepare(sql).get())[0] : database.exec(sql);
  } finally {
    database.close();
  }
}

/** Another process with the database open. */
async function otherProcess(t, file, script) {
  const code = `const db = new (require("node:sqlite").DatabaseSync)(process.argv[1], { timeout: 20000 }); ${script}`;
  const child = spawn(process.execPath, ["--no-warnings", "-e", code, file], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const ended = once(child, "exit");
  const kill = () => child.kill("SIGKILL") && ended;
  t.after(kill);
  await once(child.stdout, "data");
  return kill;
}

for (const mode of ["WAL", "DELETE"]) {
  test(`a ${mode} database that is written without a pause is copied at one moment`, async (t) => {
    const agent = agentWith(t);
    const file = join(agent.home, "bank #1?");
    query(
      file,
      `PRAGMA journal_mode = ${mode}; CREATE TABLE accounts (id INTEGER PRIMARY KEY, cents, padding);
       WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000)
       INSERT INTO accounts SELECT i, 0, zeroblob(4000) FROM n`,
    );
    const transfer =
      "BEGIN IMMEDIATE; UPDATE accounts SET cents = cents - 1 WHERE id = 1; UPDATE accounts SET cents = cents + 1 WHERE id = 6000; COMMIT";
    const kill = await otherProcess(
      t,
      file,
      `const go = () => db.exec("${transfer}"); go(); console.log("on"); setInterval(go, 1)`,
    );
    await agent.backUp();
    await kill();
    const home = folder(t);
    agent.restore(home);
    const copy = join(home, "bank #1?");
    assert.equal(query(copy, "SELECT sum(cents) || ' ' || (max(cents) > 0) FROM accounts"), "0 1");
    assert.equal(query(copy, "SELECT * FROM pragma_journal_mode"), mode.toLowerCase());
  });
}

test("a restore keeps what it replaces, and leaves no old log beside a database", async (t) => {
  const agent = agentWith(t, { data: { "notes.txt": "old" } });
  const file = join(agent.home, "memory.db");
  query(file, "PRAGMA journal_mode = WAL; CREATE TABLE t (v); INSERT INTO t VALUES ('backed up')");
  await agent.backUp();
  writeFiles(agent.home, { "notes.txt": "new", "later/file.txt": "later" });
  const kill = await otherProcess(
    t,
    file,
    `db.exec("UPDATE t SET v = 'later'"); console.log("on"); setInterval(() => db, 1000)`,
  );
  assert.throws(() => agent.restore(), /in use: another process has memory\.db open/);
  await kill();
  agent.restore();
  assert.deepEqual(readdirSync(agent.home).sort(), [".kdeps-home", "memory.db", "notes.txt"]);
  assert.deepEqual([query(file, "SELECT v FROM t"), text(agent.home, "notes.txt")], ["backed up", "old"]);
  const kept = agent.kept();
  assert.deepEqual(
    [query(join(kept, "memory.db"), "SELECT v FROM t"), text(kept, "later/file.txt")],
    ["later", "later"],
  );
});

test("a changed shipped file comes back as it was changed, with no .new beside it", async (t) => {
  const agent = agentWith(t, {
    files: { ...workflow(respond("x")), "a.txt": "shipped", "b.txt": "shipped" },
  });
  const running = agent.open();
  writeFileSync(join(running.directory(TOP), "a.txt"), "changed");
  await agent.backUp();
  running.close();
  const home = folder(t);
  agent.restore(home);
  const restored = agent.open(home);
  restored.directory(TOP);
  restored.close();
  assert.deepEqual(
    [text(home, "a.txt"), text(home, "b.txt"), existsSync(join(home, "a.txt.new"))],
    ["changed", "shipped", false],
  );
});

test("what a version that runs aside wrote is restored to the home", async (t) => {
  const old = agentWith(t, { data: { "shared.txt": "both" } });
  const next = agentWith(t, { files: workflow(respond("y")), home: old.home });
  const running = [old.open(), next.open()];
  const [, side] = running.map((each) => each.directory(TOP));
  assert.notEqual(side, old.home);
  query(join(side, "own"), "CREATE TABLE t (v); INSERT INTO t VALUES ('aside')");
  await next.backUp();
  for (const each of running) each.close();
  const home = folder(t);
  next.restore(home);
  const restored = next.open(home);
  restored.directory(TOP);
  restored.close();
  assert.equal(query(join(home, "own"), "SELECT v FROM t"), "aside");
  assert.deepEqual(readdirSync(home).sort(), [".kdeps-home", "own", "shared.txt", "workflow.yaml"]);
});

test("secrets stay out of a backup unless they are asked for, and a restore leaves them in place", async (t) => {
  const key = ["-----BEGIN", "PRIVATE KEY-----\nabc"].join(" ");
  const agent = agentWith(t, {
    data: { ".env": "A=1", "prod.env": "A=1", "tls/own.pem": key, "tls/cert.pem": "public" },
  });
  await agent.backUp();
  assert.doesNotMatch(agent.listing(), /env|own\.pem/);
  assert.match(agent.said[0], /"\.env", which holds secrets.*"tls\/own\.pem"/s);
  agent.restore();
  assert.deepEqual([text(agent.home, ".env"), text(agent.home, "tls/own.pem")], ["A=1", key]);
  await agent.backUp({ force: true, includeSecrets: true });
  assert.match(agent.listing(), /\.env.*own\.pem/s);
});

test("data outside the home is named, without its password", async (t) => {
  const outside = join(folder(t), "far.db");
  const sql = (actionId, config) => ({ actionId, sql: { query: "SELECT 1", ...config } });
  const files = workflow(
    [
      sql("a", { connectionName: "orders" }),
      sql("b", { connection: `sqlite3://${outside}` }),
      sql("c", { connection: "sqlite3://./near.db" }),
      sql("d", { connection: "{{ get('where') }}" }),
      respond("x", { requires: ["a", "b", "c", "d"] }),
    ],
    { sqlConnections: { orders: { connection: "postgres://app:hunter2x@127.0.0.1:1/shop" } } },
  );
  const agent = agentWith(t, {
    files,
    env: { KDEPS_MEMORY_DB_PATH: `${outside}2`, KDEPS_RUNS_URL: "postgres://127.0.0.1:1/r" },
  });
  await agent.backUp();
  assert.deepEqual(agent.said[0].split("\n").slice(1), [
    `the memory, in ${outside}2`,
    "the background runs, on the server of KDEPS_RUNS_URL",
    'the sql connection "orders", on a PostgreSQL server',
    `a database of sql, in ${outside}`,
    "a database of sql, if it is outside the home: its place depends on a run, or on a variable that is not set here",
  ]);
});

test("links within the home come back, and nothing is written through one that leaves it", async (t) => {
  const long = `data/${"é".repeat(80)}.txt`;
  const agent = agentWith(t, { data: { [long]: "x" } });
  const [outside, home] = [folder(t), folder(t)];
  symlinkSync(join(agent.home, long), join(agent.home, "latest"));
  symlinkSync(outside, join(agent.home, "away"));
  await agent.backUp();
  assert.match(agent.said[0], /"away", a link to .* outside the home/);
  symlinkSync(outside, join(home, "data"));
  agent.restore(home);
  assert.deepEqual(
    [readlinkSync(join(home, "latest")), text(home, "latest"), readdirSync(outside)],
    [long, "x", []],
  );
});

test("a file is replaced only with --force, and never lies in the home", async (t) => {
  const agent = agentWith(t, { data: { "a.txt": "a" } });
  writeFileSync(agent.file, "earlier");
  await assert.rejects(agent.backUp(), /already exists/);
  assert.equal(text(agent.file), "earlier");
  await assert.rejects(agent.backUp({}, join(agent.home, "b.tar.gz")), /within the home/);
  await assert.rejects(
    agent.backUp({ dataDir: join(agent.home, "none"), force: true }),
    /has no data to back up/,
  );
});

test("a corrupt database fails the backup, unless it is excluded", async (t) => {
  const agent = agentWith(t, { data: { "memory.db": "no database at all, though it is one of the stores" } });
  const file = join(agent.home, "shop.db");
  query(file, "CREATE TABLE t (v); INSERT INTO t VALUES (zeroblob(9000))");
  writeFileSync(file, readFileSync(file).fill(0xff, 4096, 4200));
  await assert.rejects(agent.backUp(), /memory\.db is corrupt/);
  await assert.rejects(agent.backUp({ exclude: ["memory.db"] }), /shop\.db is corrupt/);
  assert.deepEqual(readdirSync(join(agent.file, "..")), []);
  await agent.backUp({ exclude: ["memory.db", file] });
  agent.restore();
  assert.ok(existsSync(file));
});

test("a bad backup is refused by name, and changes nothing", async (t) => {
  const agent = agentWith(t, { data: { "a.txt": "the backed-up text" } });
  await agent.backUp();
  writeFiles(agent.home, { "a.txt": "present" });
  const good = readFileSync(agent.file);
  const edited = (from, to) =>
    gzipSync(Buffer.from(gunzipSync(good).toString("latin1").replace(from, to), "latin1"));
  const member = (path, content) => ({
    path,
    mode: 0o600,
    size: content.length,
    content: () => [Buffer.from(content)],
  });
  const header = { format: 1, agent: agent.name, version: "", createdAt: "" };
  const made = (about, ...members) =>
    gzipSync(
      Buffer.concat([
        ...tarBlocks(
          [member("kdeps-backup.json", JSON.stringify({ ...header, ...about })), ...members],
          new Date(),
        ),
      ]),
    );
  const cases = [
    [good.subarray(0, -6), /cut short/],
    [edited("backed-up", "different"), /"home\/a\.txt" is missing, or does not match its checksum/],
    [readFileSync(agent.path), /is not a backup/],
    [Buffer.from("plain text"), /not a gzip-compressed tar/],
    [made({ format: 2 }), /backup format 2, and this kdeps reads format 1/],
    [made({ agent: "other" }), /a backup of "other"/],
    [made({}), /lacks details\.json/],
    [made({}, member("home/../../out", "x")), /escapes its folder/],
    [
      made({}, { path: "home/l", mode: 0o777, size: 0, link: ".." }, member("home/l/out", "x")),
      /not within a folder/,
    ],
    [made({}, member("home/.kdeps-home/lock", "x")), /no part of an agent's data/],
  ];
  for (const [bytes, message] of cases) {
    writeFileSync(agent.file, bytes);
    assert.throws(() => agent.restore(), message);
  }
  assert.equal(text(agent.home, "a.txt"), "present");
  assert.deepEqual(listFiles(agent.home).sort(), [".kdeps-home/in-use", ".kdeps-home/lock", "a.txt"]);
});

test("an agent that has unpacked nothing still keeps a restore out, and cannot start during one", async (t) => {
  const agent = agentWith(t, { data: { "memory.db": "" } });
  await agent.backUp();
  const running = agent.open();
  running.findState("memory.db");
  assert.throws(() => agent.restore(), /which is in use/);
  running.close();
  function* input() {
    yield readFileSync(agent.file);
    assert.throws(() => agent.open(), /a backup is being restored there/);
  }
  restoreHome({ home: agent.home, agent: agent.name, input: input(), label: "it", secretFiles: [] });
  agent.open().close();
});

test("a restore that is interrupted at any move loses nothing, and is finished by the next", async (t) => {
  const agent = agentWith(t, { data: { a: "backed up", "sub/b": "backed up" } });
  await agent.backUp();
  const { renameSync } = fs;
  let renamesLeft = Number.POSITIVE_INFINITY;
  const failing = t.mock.method(fs, "renameSync", (...args) => {
    if (renamesLeft-- === 0) throw Object.assign(new Error("failed"), { code: "EIO" });
    renameSync(...args);
  });
  syncBuiltinESMExports();
  t.after(() => {
    failing.mock.restore();
    syncBuiltinESMExports();
  });
  // After the first note come three moves out, the second note and two moves in.
  for (let done = 1; done <= 6; done++) {
    const home = folder(t, { a: "present", "sub/b": "present", c: "present" });
    renamesLeft = done;
    assert.throws(() => agent.restore(home), /the device reported an error/);
    assert.throws(() => agent.open(home), /a restore was interrupted/);
    agent.said.length = 0;
    agent.restore(home);
    assert.deepEqual([text(home, "a"), text(home, "sub/b")], ["backed up", "backed up"]);
    assert.deepEqual(
      ["a", "sub/b", "c"].map((path) => text(agent.kept(), path)),
      ["present", "present", "present"],
    );
  }
});

test("a full disk is a clear error that leaves nothing, and a mounted folder is restored", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const agent = agentWith(t, { data: { "volume/a.txt": "backed up" } });
  query(
    join(agent.home, "big.db"),
    "PRAGMA journal_mode = WAL; CREATE TABLE t (v); INSERT INTO t VALUES (randomblob(400000))",
  );
  await agent.backUp();
  const script = `mount -t tmpfs -o size=100k none small; mount -t tmpfs none home/volume; echo present > home/volume/a.txt
    "$@" backup small/b.tar.gz --project "$AGENT" --data-dir "$DATA"; ls -A small
    "$@" restore "$FILE" --project "$AGENT" --data-dir small; ls small
    "$@" restore "$FILE" --project "$AGENT" --data-dir home > /dev/null; cat home/.kdeps-home/replaced/*/volume/a.txt home/volume/a.txt`;
  const { stdout, stderr } = await start(t, [...UNSHARE, "-m", "sh", "-c", script, "sh", ...KDEPS], {
    cwd: folder(t, { "small/x": "", "home/volume/x": "" }),
    env: { AGENT: agent.path, DATA: agent.home, FILE: agent.file },
  }).ended;
  assert.match(
    stderr,
    /Cannot copy .*big\.db .*: no space left on the disk.*Cannot restore to .*: no space left on the disk/s,
  );
  assert.equal(stdout, "present\nbacked up");
});
