import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { runAt, submit, tell, untilRun } from "../support/background.ts";
import { send } from "../support/http.ts";
import { KDEPS, launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { respond, yaml } from "../support/project.ts";
import { eventually, folder, outputOf } from "../support/sandbox.ts";

const connection = "sqlite3://./data/ledger";
const n = [{ name: "n", required: true }];
const project = (version, entries = []) => ({
  "version.txt": version,
  "workflow.yaml": yaml({
    name: "shop",
    version,
    entries: [
      { name: "setup", target: "table", onStart: true },
      { name: "write", target: "written", route: "POST /write", inputs: n },
      { name: "read", target: "found", route: "POST /read", inputs: n },
      { name: "job", target: "decided", route: "POST /job", background: true },
      ...entries,
    ],
    resources: [
      { actionId: "table", sql: { connection, query: "CREATE TABLE IF NOT EXISTS sales (n TEXT)" } },
      {
        actionId: "insert",
        sql: { connection, query: "INSERT INTO sales VALUES (?)", params: ["{{ inputs.n }}"] },
      },
      { actionId: "index", embedding: { operation: "index", text: "{{ inputs.n }}" } },
      { actionId: "note", file: { operation: "write", path: "{{ inputs.n }}.txt", content: "noted" } },
      {
        actionId: "written",
        requires: ["insert", "index", "note"],
        before: [
          "set('m' + inputs.n, 'remembered', 'memory')",
          "set('s' + inputs.n, 'in session', 'session')",
        ],
        ...respond("ok"),
      },
      {
        actionId: "select",
        sql: { connection, query: "SELECT n FROM sales WHERE n = ?", params: ["{{ inputs.n }}"] },
      },
      { actionId: "search", embedding: { operation: "search", text: "{{ inputs.n }}" } },
      {
        actionId: "found",
        requires: ["select", "search"],
        ...respond({
          memory: "{{ get('m' + inputs.n, 'memory') }}",
          session: "{{ get('s' + inputs.n, 'session') }}",
          row: "{{ output('select')[0].n }}",
          passage: "{{ output('search').results[0] }}",
        }),
      },
      { actionId: "review", approval: { message: "Go on?" } },
      { actionId: "decided", requires: ["review"], ...respond(`finished by ${version}`) },
      { actionId: "own", ...respond("the user's own entry") },
    ],
  }),
});

/** A packaged agent, or an archive where the tests run with no executable. */
async function packaged(t, files) {
  if ((process.env.KDEPS_TEST_RUNTIME ?? "executable") === "executable") {
    const executable = await prepackage(t, files);
    return { path: executable, serve: [executable], command: (...args) => [executable, ...args] };
  }
  const output = folder(t);
  await succeeds(t, ["package", folder(t, files), "--output", output]);
  const path = join(output, readdirSync(output)[0]);
  return {
    path,
    serve: [...KDEPS, "run", path],
    command: (...args) => [...KDEPS, ...args, "--project", path],
  };
}

test("a backup that is taken under writes", async (t) => {
  const first = await packaged(t, project("1.0.0"));
  const second = await packaged(t, project("2.0.0", [{ name: "backup", target: "own" }]));
  const [home, newHome, file] = [folder(t), join(folder(t), "data"), join(folder(t), "shop.tar.gz")];
  const run = (command, options) => start(t, command, options).ended;
  const server = await launch(t, first.serve, { args: ["--data-dir", home] });

  const acknowledged = [];
  let isWriting = true;
  const writers = ["a", "b", "c"].map(async (writer) => {
    for (let count = 1000; isWriting; count++) {
      const n = `${writer}${count}z`;
      const reply = await send(server.url, "/write", { json: { n } });
      assert.equal(reply.status, 200, reply.text);
      acknowledged.push({
        n,
        cookie: reply.headers["set-cookie"][0].split(";")[0],
        runId: await submit(server),
      });
    }
  });
  await Promise.race([eventually(() => acknowledged.length >= 20), ...writers]);
  const before = [...acknowledged];
  const backup = await run(first.command("backup", file, "--data-dir", home));
  const during = acknowledged.length - before.length;
  isWriting = false;
  await Promise.all(writers);

  await t.test("ends while they go on, and is private", () => {
    assert.deepEqual([backup.code, backup.stderr], [0, ""]);
    assert.match(backup.stdout, /^Created: .*\(5 databases and \d+ other files/);
    assert.ok(during > 0);
    assert.equal(statSync(file).mode & 0o777, 0o600);
  });

  await t.test("opens with tar and sha256sum, and holds no shipped file or log", () => {
    const cwd = folder(t);
    assert.doesNotMatch(outputOf("tar", ["-xvzf", file], { cwd }), /version\.txt|workflow\.yaml|-wal|-shm/);
    assert.match(outputOf("sha256sum", ["-c", "SHA256SUMS"], { cwd }), /home\/data\/ledger: OK/);
  });

  await t.test("is not restored to the home while the agent runs", async () => {
    const { code, stderr } = await run(first.command("restore", file, "--data-dir", home));
    assert.equal(code, 1);
    assert.match(stderr, /which is in use/);
    await server.stop();
  });

  await t.test(
    "gives a newer version on a new machine every write that was acknowledged before it began",
    async (t) => {
      const restore = await run(second.command("restore", "-", "--data-dir", newHome), {
        input: readFileSync(file),
      });
      assert.equal(restore.code, 0, restore.stderr);
      const restored = await launch(t, second.serve, { args: ["--data-dir", newHome] });
      for (const { n, cookie, runId } of before) {
        const { json, text } = await send(restored.url, "/read", { json: { n }, headers: { cookie } });
        assert.deepEqual(
          json.data,
          { memory: "remembered", session: "in session", row: n, passage: n },
          text,
        );
        assert.equal(readFileSync(join(newHome, `${n}.txt`), "utf8"), "noted");
        assert.ok(await runAt(restored, runId));
      }
      const { runId } = before.at(-1);
      await untilRun(restored, runId, "waiting");
      await tell(restored, runId, "approve");
      assert.equal((await untilRun(restored, runId, "succeeded")).result, "finished by 2.0.0");
      assert.equal(readFileSync(join(newHome, "version.txt"), "utf8"), "2.0.0");
    },
  );

  await t.test("leaves the name to the user's entry, and is then taken through kdeps", async () => {
    if (second.serve.length === 1) {
      assert.equal((await run([second.path, "backup"])).stdout, "the user's own entry\n");
      const { stdout } = await run([second.path, "--help"]);
      assert.deepEqual([/restore <file>/.test(stdout), /backup <file>/.test(stdout)], [true, false]);
    }
    const cwd = folder(t);
    const command = [...KDEPS, "backup", "-", "--project", second.path, "--data-dir", newHome];
    const { stderr } = await run(["sh", "-c", '"$@" | tar -xz', "sh", ...command], { cwd });
    assert.ok(existsSync(join(cwd, "home/runs.db")), stderr);
  });
});
