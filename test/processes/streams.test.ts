import assert from "node:assert/strict";
import { test } from "node:test";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";

const Q = "{{ get('q') }}";
const PNG = String.raw`printf '\211PNG\0\n'`;
const PNG_BASE64 = Buffer.from("\x89PNG\0\n", "latin1").toString("base64");
const OPTIONS = { env: { UV_PYTHON_DOWNLOADS: "never" } };

const printed = async (t, exec, body) => (await result(t, { exec }, { body })).stdout;
/** Runs `action` after a resource "image" whose output is bytes. */
const afterImage = (t, action) =>
  result(
    t,
    [
      { actionId: "image", exec: { command: PNG } },
      { requires: ["image"], ...action },
    ],
    {},
    OPTIONS,
  );

test("binary output is bytes however it is read, with its last line end", async (t) => {
  const readings = ["output('image').stdout", "output('image').result", "exec.stdout('image')"];
  assert.deepEqual(
    await afterImage(t, respond(readings.map((value) => `{{ [type(${value}), ${value}] }}`))),
    Array(3).fill(["bytes", PNG_BASE64]),
  );
  const copied = await afterImage(t, { exec: { command: "cat", stdin: "{{ output('image') }}\n" } });
  assert.equal(copied.stdout, PNG_BASE64);
});

test("a stray byte leaves output readable and warns, unless stdout says what it is", async (t) => {
  const command = String.raw`printf 'caf\351 déjà vu'`;
  const read = async (stdout) => {
    const { ask, io } = agentOf(t, workflow({ exec: { command, stdout } }));
    return [(await ask()).stdout, /"main" has bytes that are not UTF-8.*stdout: bytes/.test(io.written)];
  };
  const exact = Buffer.concat([Buffer.from("caf\xe9", "latin1"), Buffer.from(" déjà vu")]);
  assert.deepEqual(await read(undefined), ["caf\ufffd déjà vu", true]);
  assert.deepEqual(await read("text"), ["caf\ufffd déjà vu", false]);
  assert.deepEqual(await read("bytes"), [exact.toString("base64"), false]);
});

test("names parted by NULs stay text, and a PDF that is nearly text is bytes", async (t) => {
  assert.equal(await printed(t, { command: String.raw`printf 'a\0b\0'` }), "a\0b\0");
  const pdf = "%PDF-1.4\n%\xe2\xe3\n1 0 obj <<>> endobj";
  const command = String.raw`printf '%%PDF-1.4\n%%\342\343\n1 0 obj <<>> endobj'`;
  assert.equal(await printed(t, { command }), Buffer.from(pdf, "latin1").toString("base64"));
});

test("a failed command's binary output is kept too", async (t) => {
  const failed = await result(t, { exec: { command: `${PNG}; exit 2` }, onError: { action: "continue" } });
  assert.deepEqual([failed.exitCode, failed.stdout], [2, PNG_BASE64]);
});

test("stdin takes nil, text with a NUL, a list, a map and hand-written JSON", async (t) => {
  const given = (stdin, q) => printed(t, { command: "cat", stdin }, { q });
  assert.equal(await given(Q, null), "");
  assert.equal(await given(`[${Q}] a`, 'a\0"'), '[a\0"] a');
  assert.equal(await given(Q, [1, "a"]), '[1,"a"]');
  for (const stdin of [{ said: Q }, `{"said": "${Q}"}`])
    assert.deepEqual(JSON.parse(await given(stdin, 'x", "b": "1')), { said: 'x", "b": "1' });
});

test("a program may leave its input unread", async (t) => {
  const q = "x".repeat(1_000_000);
  for (const command of ["head -c 1", "head -c 1 /dev/stdin"])
    assert.equal(await printed(t, { command, stdin: Q }, { q }), "x");
});

test("a command that is too long for an argument still has its stdin", async (t) => {
  const q = "x".repeat(200_000);
  for (const script of [`cat; printf %s "${Q}"`, `cat /dev/stdin; printf %s "${Q}"`]) {
    for (const exec of [{ command: script }, { command: "bash", args: ["-c", script] }])
      assert.ok((await printed(t, { ...exec, stdin: "in" }, { q })) === `in${q}`, script);
  }
});

test("a value in stdin that a program runs as code is refused, or warned of if it is all of it", (t) => {
  for (const exec of [{ command: "cat | sh" }, { command: "psql", args: ["shop"] }]) {
    const load = (stdin) => loadFiles(t, workflow({ exec: { ...exec, stdin } }));
    assert.match(load(`echo ${Q}`).errors.join(), /cannot be made safe in stdin, which (?:sh|psql) runs/);
    assert.match(load(Q).warnings.join(), /whole input of (?:sh|psql), so it runs as code/);
  }
  const data = { command: "psql -c 'COPY t FROM STDIN'", stdin: `1\t${Q}` };
  assert.equal(loadFiles(t, workflow({ exec: data })).text, "");
});

test("standard streams can be opened by name, and the exit status is the command's", async (t) => {
  const command = "echo a > /dev/stdout; echo b > /dev/stderr; echo c > /dev/stdout; exit 7";
  const { stdout, stderr, exitCode } = await result(t, {
    exec: { command },
    onError: { action: "continue" },
  });
  assert.deepEqual([stdout, stderr, exitCode], ["a\nc\n", "b\n", 7]);
  const python = { script: "open('/dev/stdout', 'w').write(open('/dev/stdin').read())", stdin: "in" };
  assert.equal(await result(t, { python }, {}, OPTIONS), "in");
});

test("a script that opens a stream by name is told how to", {
  skip: process.platform !== "linux",
}, async (t) => {
  const files = { "say.sh": "echo a > /dev/stderr" };
  const run = (command) => result(t, { exec: { command } }, {}, { files });
  await assert.rejects(run("sh say.sh"), /name it in the command too/);
  assert.equal((await run("sh say.sh # /dev/stderr")).stderr, "a\n");
});

test("bytes reach Python as bytes, and as base64 in a text string", async (t) => {
  const image = "{{ output('image').stdout }}";
  const script = `import json
all = [{{ output('image') }}, b"${image}", rb'${image}', {{ {k: [output('image').stdout]} }}["k"][0]]
print(json.dumps({"hex": [each.hex() for each in all], "text": "${image}"}))`;
  assert.deepEqual(await afterImage(t, { python: { script } }), {
    hex: Array(4).fill("89504e47000a"),
    text: PNG_BASE64,
  });
});

test("a Python script with stdin runs as one without does", async (t) => {
  const script = "import sys\nprint(__name__, __file__, sys.argv, 'load' in globals(), 'é')";
  const run = (python) => result(t, { python }, {}, { ...OPTIONS, files: { "job.py": "print(input())" } });
  assert.equal(await run({ script, args: ["-x"], stdin: "in" }), await run({ script, args: ["-x"] }));
  await assert.rejects(run({ script: "\n1 / 0", stdin: "in" }), /"<stdin>", line 2.*ZeroDivisionError/s);
  assert.equal(await run({ scriptFile: "job.py", stdin: "in" }), "in\n");
});

test("a script or a script's file that turns out empty fails", async (t) => {
  for (const action of [{ python: { script: Q } }, { python: { scriptFile: Q } }, { js: { scriptFile: Q } }])
    await assert.rejects(result(t, action), /There is nothing to run: script(?:File)? is empty/);
});

test("a script beside a scriptFile is warned of", (t) => {
  const files = { ...workflow({ js: { script: "return 1", scriptFile: "a.js" } }), "a.js": "" };
  assert.deepEqual(loadFiles(t, files).warnings, ["script has no effect beside scriptFile"]);
});

test("a value cannot lead workingDir or scriptFile out of its folder", async (t) => {
  const files = { "jobs/a/x": "", "secret.py": "print(1)", "secret.mjs": "export default () => 1" };
  for (const [action, q] of [
    [{ exec: { command: "pwd", workingDir: `jobs/${Q}` } }, ".."],
    [{ python: { scriptFile: `jobs/${Q}.py` } }, "../secret"],
    [{ js: { scriptFile: `jobs/${Q}.mjs` } }, "../secret"],
  ])
    await assert.rejects(result(t, action, { query: { q } }, { files }), /in \{\{ get\('q'\) \}\}/);
});
