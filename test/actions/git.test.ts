import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { standIn } from "../support/http.ts";
import { agentOf, loadFiles, result, workflow } from "../support/project.ts";
import { folder, outputOf, writeFiles } from "../support/sandbox.ts";

const V = "{{ get('v') }}";
const IDENTITY = {
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_AUTHOR_NAME: "Zoë | Ada",
  GIT_AUTHOR_EMAIL: "ada@example.com",
  GIT_AUTHOR_DATE: "2024-02-03T04:05:06+01:00",
  GIT_COMMITTER_NAME: "Ada",
  GIT_COMMITTER_EMAIL: "ada@example.com",
};

/** A repository with `files` in one commit, or with no commit. `git` is the real program, and `act` the action. */
function repository(t, files, ...initOptions) {
  const root = folder(t, files);
  const env = { PATH: process.env.PATH, HOME: root, ...IDENTITY };
  const git = (...args) => outputOf("git", args, { cwd: root, env }).trimEnd();
  const commit = (message, more = {}) => {
    writeFiles(root, more);
    git("add", "-A");
    git("commit", "-qm", message);
  };
  git("init", "-qb", "main", ...initOptions);
  if (files) commit("First");
  const act = (block, v, more) =>
    result(t, { git: { workingDir: root, ...block } }, { body: { v } }, { env: { ...IDENTITY, ...more } });
  const read = (name) => readFileSync(join(root, name), "utf8");
  return { root, env, git, commit, act, read, write: (more) => writeFiles(root, more) };
}

function withOrigin(t) {
  const [local, origin] = [repository(t, { "a.txt": "a\n" }), repository(t, undefined, "--bare")];
  local.git("remote", "add", "origin", origin.root);
  local.git("push", "-qu", "origin", "main", "main:keep");
  return { local, origin };
}

test("status lists odd names as they are, and a rename once", async (t) => {
  const odd = ['a "b".txt', "line\nbreak", "é 日本 -> x"];
  const { act, git, write } = repository(t, { old: "some content\n", both: "1", " lead": "1" });
  git("mv", "old", "new name");
  write({ both: "2" });
  git("add", "both");
  write({ both: "3", " lead": "2", ...Object.fromEntries(odd.map((name) => [name, ""])) });
  assert.deepEqual(await act({ operation: "status" }), {
    success: true,
    branch: "main",
    staged: ["both", "new name"],
    unstaged: [" lead"],
    untracked: odd,
    conflicts: [],
  });
});

test("status lists a conflict", async (t) => {
  const { act, git, commit, root, env } = repository(t, { a: "1" });
  git("branch", "other");
  commit("Ours", { a: "2" });
  git("checkout", "-q", "other");
  commit("Theirs", { a: "3" });
  spawnSync("git", ["merge", "main"], { cwd: root, env });
  const { conflicts, staged } = await act({ operation: "status" });
  assert.deepEqual([conflicts, staged], [["a"], []]);
});

test("a repository with no commit can be read", async (t) => {
  const { act } = repository(t);
  assert.equal((await act({ operation: "status" })).branch, "main");
  assert.deepEqual(await act({ operation: "log" }), { success: true, commits: [], count: 0 });
  assert.deepEqual(await act({ operation: "branch" }), {
    success: true,
    branches: [],
    current: "main",
    count: 0,
  });
  assert.equal((await act({ operation: "diff" })).diff, "");
});

test("a folder that is no repository is an error", async (t) => {
  const { act } = repository(t);
  await assert.rejects(act({ operation: "log", workingDir: folder(t) }), /not a git repository/);
  await assert.rejects(act({ operation: "log", workingDir: "absent" }), /absent" is not a directory/);
});

test("workingDir wins over the GIT_DIR of a hook", async (t) => {
  const GIT_DIR = join(repository(t).root, ".git");
  assert.equal((await repository(t, { a: "" }).act({ operation: "log" }, "", { GIT_DIR })).count, 1);
});

test("diff counts lines that look like headers, and none of a binary file", async (t) => {
  const { act, git, write } = repository(t, { "é.txt": "-- a\n", picture: "\0a" });
  git("config", "color.ui", "always");
  write({ "é.txt": "++ b\nc\n", picture: "\0b" });
  const { diff, additions, deletions } = await act({ operation: "diff" });
  assert.deepEqual([additions, deletions], [2, 1]);
  assert.match(diff, /^Binary files .*picture differ\ndiff --git a\/é.txt/m);
});

test("a file that was saved unchanged is in no diff", async (t) => {
  const { act, root } = repository(t, { a: "1", picture: "\0a" });
  for (const name of ["a", "picture"]) utimesSync(join(root, name), 1, 1);
  assert.deepEqual(await act({ operation: "diff" }), { success: true, diff: "", additions: 0, deletions: 0 });
});

test("a large diff comes whole, or not at all", async (t) => {
  const { act, write } = repository(t, { a: "" });
  write({ a: "a line of some length\n".repeat(100_000) });
  const { diff, additions } = await act({ operation: "diff" });
  assert.deepEqual([additions, diff.match(/^\+a line/gm).length], [100_000, 100_000]);
  const limit = { KDEPS_EXEC_MAX_OUTPUT_BYTES: "1000" };
  await assert.rejects(act({ operation: "diff" }, "", limit), /more than 1000 bytes/);
});

test("diff reads no file outside the repository", async (t) => {
  const outside = folder(t, { a: "private", b: "" });
  const paths = [join(outside, "a"), join(outside, "b")];
  await assert.rejects(
    repository(t, { a: "" }).act({ operation: "diff", paths: V }, paths),
    /outside repository/,
  );
});

test("log gives the newest commits of some paths", async (t) => {
  const { act, git, commit } = repository(t, { a: "1" });
  commit("Change | a\n\nBody", { a: "2" });
  commit("Add b", { b: "1" });
  assert.deepEqual((await act({ operation: "log", paths: ["a"], maxCount: 1 })).commits, [
    {
      hash: git("rev-parse", "HEAD~"),
      author: "Zoë | Ada",
      email: "ada@example.com",
      date: IDENTITY.GIT_AUTHOR_DATE,
      message: "Change | a",
    },
  ]);
});

test("show takes the author's options, and none from a value", async (t) => {
  const { act, root } = repository(t, { a: "text\n", picture: Buffer.from([0, 255, 1]) });
  const show = async (args, v) => (await act({ operation: "show", args }, v)).output;
  assert.match(await show(["--stat", V], "HEAD"), /AuthorDate: .*2 files changed/s);
  assert.equal(await show(["-s", `--format=${V}`], "%s"), "First\n");
  assert.equal(await show([`HEAD:${V}`], "picture"), "AP8B");
  assert.doesNotMatch(await show(["HEAD", "--", V], "*"), /diff --git/);
  const option = `--output=${join(root, "written")}`;
  for (const [args, v] of [
    [[V], option],
    [V, [option]],
    [[`--${V}`], option.slice(2)],
  ])
    await assert.rejects(show(args, v), /would be read as an option/);
  assert.equal(existsSync(join(root, "written")), false);
});

test("a value in paths is a name, and never an option or a pattern", async (t) => {
  const names = ["--all", "*", ":(top)", ":!a", "[ab]"];
  const { act, git, write } = repository(t);
  write(Object.fromEntries([...names, "a", "a.md", "*.md"].map((name) => [name, ""])));
  const staged = () => git("ls-files", "-z").split("\0").slice(0, -1);
  await act({ operation: "add", paths: V }, names);
  assert.deepEqual(staged(), names.toSorted());
  await act({ operation: "add", paths: [`${V}.m?`] }, "*");
  assert.deepEqual(staged(), [...names, "*.md"].sort());
  await act({ operation: "add", paths: ["*.md"] });
  assert.ok(staged().includes("a.md"));
});

test("a list of paths that comes out empty or nil changes nothing", async (t) => {
  const { act, git, write } = repository(t, { a: "1" });
  git("branch", "other");
  write({ b: "" });
  for (const v of [[], null, ""]) {
    assert.equal((await act({ operation: "add", paths: V }, v)).staged, false);
    assert.equal((await act({ operation: "checkout", branch: "other", paths: V }, v)).switched, false);
  }
  assert.equal(git("status", "-sb"), "## main\n?? b");
});

test("init, add and commit make a repository, with the message as it is", async (t) => {
  const { act, root, git, write } = repository(t);
  const workingDir = join(root, "new/-place");
  const message = '--amend\n\n# it\'s "é" $(id)';
  assert.deepEqual(await act({ operation: "init", workingDir }), {
    success: true,
    path: workingDir,
    initialized: true,
  });
  write({ "new/-place/a": "" });
  await act({ operation: "add", workingDir, paths: [] });
  assert.equal((await act({ operation: "commit", workingDir, message: V }, message)).committed, true);
  assert.equal(git("-C", workingDir, "log", "--format=%B"), message);
  await assert.rejects(act({ operation: "commit", workingDir, message: "Again" }), /nothing to commit/);
});

test("checkout switches branches and restores files, and never takes one for the other", async (t) => {
  const { act, git, write, read } = repository(t, { a: "1" });
  git("branch", "é/x");
  write({ a: "unsaved" });
  for (const v of ["a", ".", "--force", "-"])
    await assert.rejects(act({ operation: "checkout", branch: V }, v));
  await act({ operation: "checkout", branch: V }, "é/x");
  assert.deepEqual([git("branch", "--show-current"), read("a")], ["é/x", "unsaved"]);
  await act({ operation: "checkout", paths: ["a"] });
  assert.equal(read("a"), "1");
});

test("a commit travels through push, clone and pull", async (t) => {
  const { local, origin } = withOrigin(t);
  const workingDir = join(folder(t), "copy");
  await local.act({ operation: "clone", url: V, workingDir }, origin.root);
  local.commit("Second", { "a.txt": "b\n" });
  assert.equal((await local.act({ operation: "push", remote: V, branch: "main" }, "origin")).pushed, true);
  await local.act({ operation: "pull", workingDir });
  assert.equal(readFileSync(join(workingDir, "a.txt"), "utf8"), "b\n");
  assert.deepEqual((await local.act({ operation: "branch", workingDir })).branches, [
    { name: "main", current: true, remote: false },
    { name: "origin/keep", current: false, remote: true },
    { name: "origin/main", current: false, remote: true },
  ]);
});

test("no value makes push delete, force or go elsewhere", async (t) => {
  const { local, origin } = withOrigin(t);
  const [before, elsewhere] = [origin.git("show-ref"), repository(t, undefined, "--bare")];
  local.git("commit", "--amend", "-qm", "Rewritten");
  for (const v of [":keep", "+main", "main:new", "--mirror", "refs/heads/*"])
    await assert.rejects(local.act({ operation: "push", branch: V }, v), /The branch/);
  await assert.rejects(local.act({ operation: "push", branch: `${V}:keep` }, ""), /delete/);
  await assert.rejects(local.act({ operation: "push", remote: V }, "--mirror"), /an option/);
  await assert.rejects(local.act({ operation: "push", remote: V }, elsewhere.root), /has no remote/);
  assert.equal(origin.git("show-ref"), before);
  await local.act({ operation: "push", branch: `HEAD:${V}` }, "new");
  assert.equal(origin.git("log", "--format=%s", "new"), "Rewritten");
});

test("no url runs a program", async (t) => {
  const { act, root } = repository(t);
  const clone = { operation: "clone", url: V, workingDir: join(root, "copy") };
  for (const v of ["ext::true", "fd::7", "helper::x", "helper://x", "--upload-pack=true"])
    await assert.rejects(act(clone, v, { GIT_ALLOW_PROTOCOL: "ext" }), /another program|an option/);
  await assert.rejects(act({ ...clone, workingDir: undefined }, root), /needs a workingDir/);
});

test("a dry run changes nothing", async (t) => {
  const { act, git, write } = repository(t);
  write({ a: "" });
  assert.deepEqual(await act({ operation: "add", dryRun: true }), {
    success: true,
    dryRun: true,
    staged: false,
  });
  assert.equal(git("ls-files"), "");
});

test("a server that wants a password gets no prompt, and no credential is shown", async (t) => {
  const server = await standIn(t, (_, response) =>
    response.writeHead(401, { "www-authenticate": "Basic" }).end(),
  );
  const { act, git, root } = repository(t, { a: "" });
  const asker = join(folder(t, { ask: `#!/bin/sh\ntouch ${root}/asked\n` }), "ask");
  chmodSync(asker, 0o755);
  const url = `${server.url}/r.git`;
  for (const credential of ["t0k", "ada:t0k"]) {
    const clone = {
      operation: "clone",
      url: url.replace("//", `//${credential}@`),
      workingDir: join(root, "copy"),
    };
    await assert.rejects(act(clone, "", { SSH_ASKPASS: asker }), ({ message }) => {
      assert.match(message, /terminal prompts disabled|Authentication failed/);
      return !message.includes("t0k");
    });
    assert.equal((await act({ ...clone, dryRun: true })).url, url);
  }
  assert.equal(existsSync(join(root, "asked")), false);
  git("remote", "add", "origin", url.replace("//", "//t0k@"));
  assert.deepEqual((await act({ operation: "remote" })).remotes, [{ name: "origin", url, type: "fetch" }]);
});

test("a clone that times out leaves no folder", async (t) => {
  const { url } = await standIn(t, () => {});
  const { act, root } = repository(t);
  const workingDir = join(root, "copy");
  await assert.rejects(act({ operation: "clone", url, workingDir, timeout: "400ms" }), { code: "TIMEOUT" });
  assert.equal(existsSync(workingDir), false);
});

test("git waits for a turn among the commands", async (t) => {
  const files = workflow({ git: { operation: "status", workingDir: repository(t).root } });
  const { ask, io } = agentOf(t, files, { env: { KDEPS_EXEC_MAX_CONCURRENT: "1" } });
  await Promise.all([ask(), ask()]);
  assert.match(io.written, /waiting for a turn: the limit on commands at once is 1/);
});

test("a missing key is an error at load, and one without effect a warning", (t) => {
  assert.match(loadFiles(t, workflow({ git: { operation: "commit" } })).errors[0], /needs the key "message"/);
  const { warnings } = loadFiles(t, workflow({ git: { operation: "log", args: ["--all"], format: "x" } }));
  assert.deepEqual(warnings, ['"args" has no effect on git log']);
});

test("a commit with paths leaves out what another run has staged", async (t) => {
  const { act, git, write } = repository(t, { "a.txt": "a\n" });
  write({ "mine.txt": "1", "theirs.txt": "2" });
  git("add", "-A");
  assert.equal((await act({ operation: "commit", message: "None", paths: V }, [])).committed, false);
  await act({ operation: "commit", message: "Mine", paths: [V] }, "mine.txt");
  assert.deepEqual(
    [git("show", "--name-only", "--format="), git("status", "--short")],
    ["mine.txt", "A  theirs.txt"],
  );
});
