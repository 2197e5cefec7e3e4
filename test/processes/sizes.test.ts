import assert from "node:assert/strict";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { SIZES, sampleBytes, sampleText, sha256, sizesFor } from "../support/sizes.ts";

const VALUE = "{{ output('source').stdout }}";
const LONGEST_ARGUMENT = 128 * 1024;
const PYTHON_ECHO = `import sys
value = ${VALUE}
assert isinstance(value, bytes) == {{ type(output('source').stdout) == 'bytes' }}
sys.stdout.buffer.write(value if isinstance(value, bytes) else value.encode())`;
const PYTHON_COPY = "import sys\nsys.stdout.buffer.write(sys.stdin.buffer.read())";

/**
 * Each way gives back the value that it was given. Those that are `textOnly` would carry bytes as base64. `largest` is
 * the type, if any, that a short run passes at the largest size.
 */
const WAYS = {
  "exec's stdin": { exec: { command: "cat", stdin: VALUE }, largest: "bytes" },
  "exec's stdin, opened by name": { exec: { command: "cat /dev/stdin > /dev/stdout", stdin: VALUE } },
  "exec's stderr": { exec: { command: "cat >&2", stdin: VALUE }, read: ".stderr" },
  "exec's command": { exec: { command: `printf %s "${VALUE}"` }, textOnly: true, largest: "string" },
  "exec's args": { exec: { command: "printf", args: ["%s", VALUE] }, textOnly: true, isLimited: true },
  "exec's env": { exec: { command: 'printf %s "$V"', env: { V: VALUE } }, textOnly: true, isLimited: true },
  "python's script": { python: { script: PYTHON_ECHO } },
  "python's stdin": { python: { script: PYTHON_COPY, stdin: VALUE }, largest: "bytes" },
  "python's args": {
    python: { script: "import sys\nsys.stdout.buffer.write(sys.argv[1].encode())", args: [VALUE] },
    textOnly: true,
    isLimited: true,
  },
  "js's input": { js: { script: "return input.value", with: { value: VALUE } }, largest: "string" },
};

test("values of every size pass exactly", async (t) => {
  const ways = Object.values(WAYS).map(({ exec, python, js, read = exec ? ".stdout" : "" }, index) => ({
    actionId: `way${index}`,
    requires: ["source"],
    validations: { routes: [`/${index}`] },
    ...{ exec, python, js },
    expr: [`set('back', output('way${index}')${read})`],
  }));
  const resources = [
    { actionId: "source", exec: { command: "cat", args: ["{{ get('sample') }}"] } },
    ...ways,
    respond(["{{ type(get('back')) }}", "{{ sha256(get('back')) }}"], {
      requires: ways.map(({ actionId }) => actionId),
    }),
  ];
  const samples = SIZES.flatMap((size) => [
    { sample: `text-${size}`, size, type: "string", content: sampleText(size) },
    ...(size > 0 ? [{ sample: `bytes-${size}`, size, type: "bytes", content: sampleBytes(size) }] : []),
  ]);
  const files = Object.fromEntries(samples.map(({ sample, content }) => [sample, content]));
  const server = await serve(t, folder(t, { ...workflow(resources, api()), ...files }), {
    env: { DEBUG: "true", UV_PYTHON_DOWNLOADS: "never" },
  });

  for (const [index, [name, { textOnly, isLimited, largest }]] of Object.entries(WAYS).entries()) {
    await t.test(`through ${name}`, async () => {
      for (const { sample, size, type, content } of samples) {
        if ((textOnly && type === "bytes") || !sizesFor(type === largest).includes(size)) continue;
        const reply = await send(server.url, `/${index}?sample=${sample}`);
        if (isLimited && size >= LONGEST_ARGUMENT)
          assert.match(reply.text, /(?:an argument|the variable V) is too long for the system; .* in stdin/);
        else
          assert.deepEqual(
            reply.json.data,
            [type, sha256(content)],
            `${sample}: ${reply.text.slice(0, 500)}`,
          );
      }
    });
  }
});
