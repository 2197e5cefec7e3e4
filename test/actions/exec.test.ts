import assert from "node:assert/strict";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { eventually, isRunning } from "../support/sandbox.ts";

const Q = "{{ get('q') }}";
const same = (q) => q;
const PYTHON = `import sys; sys.stdout.buffer.write("""${Q}""".encode())`;

/** Each block, with what it must print for a `q`. */
const PLACES = {
  "single quotes": [{ command: `printf %s '{{ get("q") }}'` }, same],
  "double quotes": [{ command: `X=x; printf %s "$X${Q}$(printf y)"` }, (q) => `x${q}y`],
  "a bare word": [{ command: `printf '[%s]' ${Q} z${Q}` }, (q) => `[${q}][z${q}]`],
  "a substitution": [{ command: `printf %s "$(printf '%s.' "${Q}")"` }, (q) => `${q}.`],
  echo: [{ command: `echo "<${Q}>"` }, (q) => `<${q}>\n`],
  "the format of printf": [{ command: `printf '${Q}'` }, same],
  "a here-document": [{ command: `cat <<EOF\n${Q}\nEOF` }, (q) => `${q}\n`],
  "a quoted here-document": [{ command: `cat <<'EOF'\n$X ${Q}\nEOF` }, (q) => `$X ${q}\n`],
  "JSON in a word": [{ command: `printf %s '{"q": "${Q}"}'` }, (q) => `{"q": ${JSON.stringify(q)}}`],
  "a nested shell": [{ command: `sh -c "printf %s '${Q}'"` }, same],
  "sh -c in args": [{ command: "sh", args: ["-c", `printf %s "${Q}"`] }, same],
  "bash -c in args": [{ command: "bash", args: ["-c", `a=('${Q}'); printf %s "\${a[0]}"`] }, same],
  "plain args": [{ command: "printf", args: ["%s", Q] }, same],
  env: [{ command: 'printf %s "$VALUE"', env: { VALUE: Q } }, same],
  "Python in a here-document": [{ command: `python3 - <<'EOF'\n${PYTHON}\nEOF` }, same],
  "python -c": [{ command: `python3 -c '${PYTHON}'` }, same],
};

for (const [name, [exec, expected]] of Object.entries(PLACES)) {
  test(`a value in ${name} arrives unchanged`, async (t) => {
    const { ask } = agentOf(t, workflow({ exec }));
    const arrives = async (q) => assert.equal((await ask({ query: { q } })).stdout, expected(q));
    await check(fc.asyncProperty(troublesomeText, arrives), /python/i.test(name) ? 15 : 50);
  });
}

const printf = (t, q) => result(t, { exec: { command: `printf %s '${Q}'` } }, { query: { q } });

test("a long value passes", async (t) => {
  const q = "a'b\n".repeat(100_000);
  assert.equal((await printf(t, q)).stdout, q);
});

test("a NUL is a clear error", async (t) => {
  await assert.rejects(
    printf(t, "a\0b"),
    /NUL character cannot be passed to a shell, in \{\{ get\('q'\) \}\}/,
  );
});

const printed = async (t, command) =>
  (await result(t, { exec: { command } }, { body: { code: "echo a; echo b", list: ["x y", "$z"] } })).stdout;

test("a block that is the whole command is code", async (t) => {
  assert.equal(await printed(t, "{{ get('code') }}"), "a\nb\n");
});

test("raw() makes a value code, in that place only", async (t) => {
  assert.equal(await printed(t, "{{ raw(get('code')) }} '{{ get('code') }}'"), "a\nb echo a; echo b\n");
});

test("a run-time loop gives one word for each value", async (t) => {
  assert.equal(
    await printed(t, "printf '[%s]' {% for each in get('list') %}{{ each }} {% endfor %}"),
    "[x y][$z]",
  );
});

test("the result, its text form and what it falls through to", async (t) => {
  const command = `echo '{"n": 4}'; echo warned >&2`;
  const resources = [
    { actionId: "run", exec: { command } },
    respond(["output('run')", "<{{ output('run') }}>", "output('run').n", "exec.stderr('run')"], {
      requires: ["run"],
    }),
  ];
  const stdout = '{"n": 4}\n';
  assert.deepEqual(await result(t, resources), [
    { success: true, exitCode: 0, stdout, stderr: "warned\n", result: stdout, command, timedOut: false },
    '<{"n": 4}>',
    4,
    "warned\n",
  ]);
});

test("a program is sought in the working directory too", async (t) => {
  const { ask, root } = agentOf(t, {
    ...workflow({ exec: { command: "tool.sh", args: [null, { a: 1 }, 1.5], workingDir: "bin" } }),
    "bin/tool.sh": '#!/bin/sh\nprintf "[%s]" "$@"',
  });
  await assert.rejects(ask(), /is not an executable file; chmod \+x/);
  chmodSync(join(root, "bin/tool.sh"), 0o755);
  assert.equal((await ask()).stdout, '[][{"a":1}][1.5]');
});

test("a failure gives the status and stderr", async (t) => {
  await assert.rejects(
    result(t, { exec: { command: "echo why >&2; exit 3" } }),
    /command failed: exit status 3\nwhy/,
  );
});

test("output has a limit", async (t) => {
  await assert.rejects(
    result(t, { exec: { command: "yes" } }, {}, { env: { KDEPS_EXEC_MAX_OUTPUT_BYTES: "1000" } }),
    /more than 1000 bytes/,
  );
});

test("a timeout kills the whole process group", async (t) => {
  const { ask, root } = agentOf(
    t,
    workflow({ exec: { command: "sleep 60 & echo $! > pid; wait", timeout: "500ms" } }),
  );
  await assert.rejects(ask(), { code: "TIMEOUT", message: "command timed out after 500ms" });
  await eventually(() => !isRunning(readFileSync(join(root, "pid"), "utf8")), "the grandchild to end");
});
