import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { folder, hasProgram, installerSettings, needs } from "../support/sandbox.ts";

const Q = "{{ get('q') }}";

/** A PATH with the system's Python, and no uv. */
function withoutUv(t) {
  const PATH = folder(t);
  symlinkSync(
    execFileSync("python3", ["-c", "import sys; print(sys.executable, end='')"]).toString(),
    join(PATH, "python3"),
  );
  return { PATH };
}

test("a value arrives unchanged in every kind of Python string", async (t) => {
  const script = `import json
x = 1
print(json.dumps({"all": ["${Q}", '${Q}', """${Q}""", r"${Q}", f"{x}${Q}"[1:], b"${Q}".decode(), ${Q}], "value": {{ [true, nil, {n: 1.5}] }}}))  # ${Q}`;
  const { ask } = agentOf(t, workflow({ python: { script } }), { env: withoutUv(t) });
  const arrives = async (q) =>
    assert.deepEqual(await ask({ query: { q } }), { all: Array(7).fill(q), value: [true, null, { n: 1.5 }] });
  await check(fc.asyncProperty(troublesomeText, arrives), 40);
});

test("python", async (t) => {
  const options = {
    env: withoutUv(t),
    files: {
      "job.py": "import sys\nprint([sys.argv[1], sys.stdin.read()])\nprint('warned', file=sys.stderr)",
    },
  };
  const python = (block, more) => result(t, { python: block, ...more }, {}, options);

  await t.test("runs a file with arguments, and keeps both streams", async () => {
    const streams = respond(["output('main')", "python.stderr('main')"]);
    assert.deepEqual(await python({ script: "job.py", args: ["{{ 1 + 1 }}"] }, streams), [
      "['2', '']\n",
      "warned\n",
    ]);
  });

  await t.test("names a script that is missing", async () => {
    await assert.rejects(python({ script: "gone.py" }), /Cannot find the script "gone.py"/);
  });

  await t.test("fails with the script's exception", async () => {
    await assert.rejects(
      python({ script: "1 / 0" }),
      /python execution failed: exit status 1.*ZeroDivisionError/s,
    );
  });

  await t.test("is stopped at its timeout", async () => {
    const { exitCode, timedOut, success } = await python(
      { script: "while True: pass", timeout: "200ms" },
      { onError: { action: "continue" } },
    );
    assert.deepEqual([exitCode, timedOut, success], [-1, true, false]);
  });

  await t.test("says so when nothing can run it", async (t) => {
    await assert.rejects(
      result(t, { python: { script: "1" } }, {}, { env: { PATH: folder(t) } }),
      /neither uv nor python3 is on PATH/,
    );
  });
});

for (const tool of ["uv", "pip"]) {
  test(`${tool} installs a real package, once for concurrent requests and for good`, async (t) => {
    if (tool === "uv" && !needs(t, hasProgram("uv"), "uv")) return;
    const env = { ...installerSettings(), HOME: folder(t), ...(tool === "pip" && withoutUv(t)) };
    const files = {
      ...workflow(
        { python: { script: "import os, six, idna\nprint(six.__version__, 'VIRTUAL_ENV' in os.environ)" } },
        { agentSettings: { pythonPackages: ["six==1.16.0"], pyprojectFile: "pyproject.toml" } },
      ),
      "pyproject.toml": '[project]\nname = "sample"\nversion = "1"\ndependencies = ["idna"]\n',
    };
    const [first, second] = [agentOf(t, files, { env }), agentOf(t, files, { env })];
    assert.deepEqual(
      await Promise.all([first.ask(), first.ask(), second.ask()]),
      Array(3).fill("1.16.0 True\n"),
    );
    assert.equal((first.io.written + second.io.written).match(/Building/g).length, 1);
    assert.equal(
      readdirSync(join(env.HOME, ".kdeps/venvs")).filter((name) => !name.endsWith(".lock")).length,
      1,
    );
  });
}

test("a uv.lock pins what pyproject.toml leaves open", async (t) => {
  if (!needs(t, hasProgram("uv"), "uv")) return;
  const env = { ...installerSettings(), HOME: folder(t) };
  const pyproject =
    '[project]\nname = "sample"\nversion = "1"\nrequires-python = ">=3.9"\ndependencies = ["six"]\n';
  const cwd = folder(t, { "pyproject.toml": pyproject });
  execFileSync("uv", ["lock", "--quiet", "--upgrade-package", "six==1.15.0"], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  });
  const agentSettings = { pyprojectFile: "pyproject.toml", lockFile: "uv.lock" };
  const pinned = {
    ...workflow({ python: { script: "import six\nprint(six.__version__)" } }, { agentSettings }),
    "pyproject.toml": pyproject,
    "uv.lock": readFileSync(join(cwd, "uv.lock"), "utf8"),
  };
  assert.equal(await agentOf(t, pinned, { env }).ask(), "1.15.0\n");
});

test("a lockFile without a pyprojectFile is warned of", (t) => {
  const files = {
    ...workflow({ python: { script: "1" } }, { agentSettings: { lockFile: "uv.lock" } }),
    "uv.lock": "version = 1\n",
  };
  assert.deepEqual(
    loadFiles(t, files).diagnostics.map(({ message }) => message),
    ["lockFile has no effect without pyprojectFile"],
  );
});

test("js", async (t) => {
  const files = { "double.ts": "export default (input: { n: number }): number => input.n * 2;" };
  const js = (block) => result(t, { js: block }, { body: { q: "{{ 1 }}" } }, { files, env: { PATH: "" } });

  await t.test("gives a script its input, require and await", async () => {
    assert.deepEqual(
      await js({ script: "return [input.q, require('node:path').sep, await 1]", with: { q: Q } }),
      ["{{ 1 }}", "/", 1],
    );
  });

  await t.test("runs a TypeScript file", async () => {
    assert.equal(await js({ scriptFile: "double.ts", with: { n: 21 } }), 42);
  });

  await t.test("names the line that threw", async () => {
    await assert.rejects(
      js({ script: "const a = 1;\nthrow new Error('no')" }),
      /js failed: Error: no \(line 2\)/,
    );
  });

  await t.test("reports a syntax error", async () => {
    await assert.rejects(js({ script: "return (" }), /js failed: SyntaxError/);
  });

  await t.test("reports an exit", async () => {
    await assert.rejects(js({ script: "process.exit(3)" }), /exited with status 3/);
  });

  await t.test("stops a busy loop at its timeout", async () => {
    await assert.rejects(js({ script: "for (;;);", timeout: "100ms" }), { code: "TIMEOUT" });
  });
});
