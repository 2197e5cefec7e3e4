import assert from "node:assert/strict";
import {
  chmodSync,
  chownSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { Cancellation } from "../../src/engine/cancellation.ts";
import { call, standard } from "../support/components.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { agentOf, respond, workflow } from "../support/project.ts";
import { folder, hasNamespaces, hasProgram, needs, outputOf, UNSHARE } from "../support/sandbox.ts";

/** A project with `files`, and the function that runs one `file` block in it. */
function project(t, files = {}) {
  const keys = "operation path source content encoding mode backup patch".split(" ");
  const block = Object.fromEntries(keys.map((key) => [key, `{{ request.body.${key} }}`]));
  const { ask, run, root } = agentOf(t, { ...workflow({ file: block }), ...files });
  const at = (name) => join(root, name);
  return {
    file: (body) => ask({ body }),
    run,
    at,
    text: (name) => readFileSync(at(name), "utf8"),
    mode: (name) => statSync(at(name)).mode & 0o777,
  };
}

const LARGE = "{{ repeat('x', 200000) }}";
const ON_FULL_DISK = {
  write: { file: { operation: "write", path: "disk/a", content: LARGE } },
  "write through a link": { file: { operation: "write", path: "disk/link", content: LARGE } },
  "write to a file with two names": { file: { operation: "write", path: "disk/twin", content: LARGE } },
  "write of a new file": { file: { operation: "write", path: "disk/new", content: LARGE } },
  backup: { file: { operation: "write", path: "disk/half", content: "x", backup: true } },
  append: { file: { operation: "append", path: "disk/a", content: LARGE } },
  "append to a new file": { file: { operation: "append", path: "disk/new", content: LARGE } },
  patch: { file: { operation: "patch", path: "disk/a", patch: `@@ -1 +1 @@\n-old\n+${LARGE}\n` } },
  copy: { file: { operation: "copy", source: "tree/z/large", path: "disk/a" } },
  "copy of a folder": { file: { operation: "copy", source: "tree", path: "disk" } },
  move: { file: { operation: "move", source: "tree/z/large", path: "disk/a" } },
  "move of a folder": { file: { operation: "move", source: "tree", path: "disk/moved" } },
  calendar: call("calendar", { title: LARGE, start: "2030-01-01", end: "2030-01-01", outputFile: "disk/a" }),
  ...(hasProgram("espeak-ng") && {
    tts: call("tts", { text: "{{ repeat('many words ', 20) }}", outputFile: "disk/a" }),
  }),
};

// Lists every name and its content before and after the run.
const ON_SMALL_DISK = `set -e; mount -t tmpfs -o size=96k none disk
echo old > disk/a; ln -s a disk/link; echo twin > disk/twin; ln disk/twin disk/twin2
head -c 50000 /dev/zero > disk/half; echo earlier > disk/half.bak
list() { find disk tree -print -type f -exec cksum {} + | sort; }
list > before; "$@"; list > after`;

test("on a full disk, every write fails and leaves all as it was", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const onError = { action: "continue", fallback: "{{ error.message }}" };
  const attempts = Object.values(ON_FULL_DISK).map((resource, index) => ({
    ...resource,
    actionId: `r${index}`,
    onError,
  }));
  const requires = attempts.map(({ actionId }) => actionId);
  const cwd = folder(t, {
    ...workflow([
      ...attempts,
      respond(
        requires.map((id) => `{{ output('${id}') }}`),
        { requires },
      ),
    ]),
    ...standard("calendar", "tts"),
    "disk/.keep": "",
    "tree/a": "new",
    "tree/z/large": "x".repeat(200_000),
  });
  const { stdout, stderr, code } = await start(
    t,
    [...UNSHARE, "-m", "sh", "-c", ON_SMALL_DISK, "sh", ...KDEPS, "run", "."],
    { cwd },
  ).ended;
  assert.equal(code, 0, stderr);
  for (const [index, outcome] of JSON.parse(stdout).entries())
    assert.match(JSON.stringify(outcome), /no space left/, Object.keys(ON_FULL_DISK)[index]);
  assert.equal(readFileSync(join(cwd, "after"), "utf8"), readFileSync(join(cwd, "before"), "utf8"));
});

test("a file that is mounted by itself is written, and a move crosses disks", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const before = [{ file: { operation: "write", path: "mounted", content: "new" } }];
  const cwd = folder(t, {
    ...workflow({ before, file: { operation: "move", source: "tree", path: "disk/tree" } }),
    ...{ mounted: "", real: "the old text", "disk/.keep": "", "tree/run": "x" },
  });
  const script = `set -e; mount --bind real mounted; mount -t tmpfs none disk
chmod 750 tree tree/run; touch -d @86400 tree/run; ln -s run tree/link
"$@" > /dev/null; stat -c '%a %Y' disk/tree/run; stat -c %a disk/tree; readlink disk/tree/link; ls -A`;
  const { stdout, stderr } = await start(
    t,
    [...UNSHARE, "-m", "sh", "-c", script, "sh", ...KDEPS, "run", "."],
    { cwd },
  ).ended;
  assert.equal(stdout, "750 86400\n750\nrun\ndisk\nmounted\nreal\nworkflow.yaml\n", stderr);
  assert.equal(readFileSync(join(cwd, "real"), "utf8"), "new");
});

for (const [operation, keys] of Object.entries({
  write: { content: "new\n" },
  patch: { patch: "@@ -1 +1 @@\n-the old text\n+new\n" },
})) {
  test(`${operation} keeps a file's mode, owner and links`, async (t) => {
    const { file, at, text, mode } = project(t, { a: "the old text\n", b: "the old text\n" });
    chmodSync(at("a"), 0o750);
    if (process.getuid() === 0) chownSync(at("a"), 1234, 5678);
    const { uid, gid } = statSync(at("a"));
    symlinkSync("a", at("link"));
    linkSync(at("b"), at("twin"));
    for (const path of ["link", "twin"]) await file({ operation, path, backup: true, ...keys });
    assert.deepEqual(
      [text("a"), text("b"), readlinkSync(at("link")), mode("a")],
      ["new\n", "new\n", "a", 0o750],
    );
    assert.deepEqual([statSync(at("a")).uid, statSync(at("a")).gid], [uid, gid]);
    assert.deepEqual(
      [text("link.bak"), lstatSync(at("link.bak")).isFile(), mode("link.bak")],
      ["the old text\n", true, 0o750],
    );
    assert.deepEqual(
      readdirSync(at(".")).filter((name) => name.startsWith(".")),
      [],
    );
  });
}

test("a write follows a link to a file that is not there yet", async (t) => {
  const { file, at, text } = project(t);
  symlinkSync("later", at("link"));
  await file({ operation: "write", path: "link", content: "new" });
  assert.deepEqual([text("later"), readlinkSync(at("link"))], ["new", "later"]);
});

test("mode and backup count wherever they are given", async (t) => {
  const { file, text, mode } = project(t, { a: "a", b: "b" });
  await file({ operation: "append", path: "a", content: "+", mode: "0600", backup: true });
  await file({ operation: "copy", source: "a", path: "b", mode: "0640", backup: true });
  await file({ operation: "mkdir", path: "d", mode: "0777" });
  assert.deepEqual(
    [mode("a"), mode("b"), mode("d"), text("a.bak"), text("b.bak"), text("b")],
    [0o600, 0o640, 0o777, "a", "b", "a+"],
  );
  assert.equal((await file({ operation: "write", path: "a", content: "" })).mode, "-rw-------");
});

test("a copied folder keeps its modes, and its links lead within the copy", async (t) => {
  const { file, at, text, mode } = project(t, {
    "tree/in/run": "x",
    outside: "out",
    "deep/copy/kept": "kept",
  });
  chmodSync(at("tree/in/run"), 0o755);
  chmodSync(at("tree/in"), 0o750);
  symlinkSync("in/run", at("tree/near"));
  symlinkSync("../outside", at("tree/far"));
  await file({ operation: "copy", source: "tree", path: "deep/copy" });
  assert.deepEqual(
    [
      mode("deep/copy/in"),
      mode("deep/copy/in/run"),
      readlinkSync(at("deep/copy/near")),
      text("deep/copy/far"),
      text("deep/copy/kept"),
    ],
    [0o750, 0o755, "in/run", "out", "kept"],
  );
});

test("nothing is copied onto or into itself, and the workflow is not moved away", async (t) => {
  const { file, at, text } = project(t, { "tree/a": "a" });
  symlinkSync("tree/a", at("link"));
  for (const [source, path] of [
    ["tree/a", "link"],
    ["link", "tree/a"],
    ["tree", "tree/copy"],
  ])
    await assert.rejects(file({ operation: "copy", source, path }), /the source itself/);
  await assert.rejects(file({ operation: "move", source: "link", path: "tree/a" }), /the source itself/);
  await assert.rejects(
    file({ operation: "move", source: ".", path: join(folder(t), "away") }),
    /the workflow itself/,
  );
  assert.equal(text("tree/a"), "a");
});

test("requests at the same time lose none of each other's changes", async (t) => {
  const numbers = Array.from({ length: 20 }, (_, index) => index + 1);
  const { file, text } = project(t, { a: numbers.map((n) => `old ${n}\n`).join("") });
  await Promise.all(
    numbers.map((n) =>
      file({ operation: "patch", path: "a", patch: `@@ -${n} +${n} @@\n-old ${n}\n+new ${n}\n` }),
    ),
  );
  assert.equal(text("a"), numbers.map((n) => `new ${n}\n`).join(""));
});

test("a write to a pipe waits for its reader without holding up the process, and can be cancelled", async (t) => {
  const { file, run, at } = project(t);
  outputOf("mkfifo", [at("pipe")]);
  const body = { operation: "write", path: "pipe", content: "x".repeat(200_000) };
  const [, read] = await Promise.all([file(body), readFile(at("pipe"), "utf8")]);
  assert.equal(read, body.content);

  const cancellation = new Cancellation();
  const waiting = run({ body }, { cancellation });
  setTimeout(() => cancellation.cancel("the test said so"), 30);
  await assert.rejects(waiting, { code: "CANCELLED" });
});

test("content that is not base64 is refused, and the file stays", async (t) => {
  const { file, text } = project(t, { a: "old" });
  for (const content of ["data:image/png;base64,gQA=", "not base64!", "abcde"])
    await assert.rejects(file({ operation: "write", path: "a", encoding: "base64", content }), /not base64/);
  assert.equal(text("a"), "old");
});

test("read gives text for a text file in any encoding, and else bytes", async (t) => {
  const { file } = project(t, {
    "a.txt": Buffer.from("caf\xe9", "latin1"),
    "a.png": Buffer.from("\x89PNG\0", "latin1"),
  });
  const read = async (path, encoding) => {
    const { content, encoding: found } = await file({ operation: "read", path, encoding });
    return [content, found];
  };
  assert.deepEqual(await read("a.txt"), ["café", "text"]);
  assert.deepEqual(await read("a.txt", "bytes"), ["Y2Fm6Q==", "bytes"]);
  assert.deepEqual(await read("a.png"), ["iVBORwA=", "bytes"]);
});
