import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse as parseDotenv } from "dotenv";
import fc from "fast-check";
import { replyData } from "../../src/engine/reply.ts";
import { readEnvFile } from "../../src/platform/content/env-file.ts";
import { succeeds } from "../support/kdeps.ts";
import { agentOf, loadFiles, quietIo } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { folder, writeFiles } from "../support/sandbox.ts";
import { anyText } from "./support.ts";

const manifest = (resource, top = "") => ({
  "workflow.yaml": `name: a\ntargetActionId: main\n${top}resources:\n  - actionId: main\n${resource.replace(/^/gm, "    ")}\n`,
});
const answer = (t, resource, env) => agentOf(t, manifest(resource), { env }).ask({ query: { who: "you" } });
const variables = fc.oneof(
  fc.constantFrom("ab{{ 1+1 }}cd", "{% if 1 %}", "a: b #c", "env.HOME", "now()", "{", "x\nadded: 1"),
  anyText,
);

test("a variable that Jinja prints arrives unchanged in every style of YAML text", (t) => {
  const resource = `description: "{{ env.S }}"
apiResponse:
  response: # {{ env.S }}
    double: "<{{ env.S }}{{ '{' }}>"
    single: '<{{ env.S }}> it''s {{ who }}'
    plain: <{{ env.S }}>
    flow: [<{{ env.S }}>, 1]
    block: |
      <{{ env.S }}>
      last
    "key {{ env.S }}": "{{ resource.main.description }}"`;
  const arrives = async (S) =>
    assert.deepEqual(await answer(t, resource, { S }), {
      double: `<${S}{>`,
      single: `<${S}> it's you`,
      plain: `<${S}>`,
      flow: [`<${S}>`, 1],
      block: `<${S}>\nlast\n`,
      [`key ${S}`]: S,
    });
  return check(fc.asyncProperty(variables, arrives), 120);
});

test("a variable is never evaluated, even as a whole value, a setting or a script's text", async (t) => {
  for (const S of ["ab{{ 1+1 }}cd", "{{ 1+1 }}", "env.HOME", "get('who')"]) {
    assert.equal(await answer(t, 'apiResponse: {response: "{{ env.S }}"}', { S }), S);
    assert.equal(await answer(t, "apiResponse:\n  response: {{ env.S }}", { S }), S);
    const files = manifest(
      "apiResponse: {response: 1}",
      'settings: {apiServer: {routes: [{path: /}], auth: {token: "{{ env.S }}"}}}\n',
    );
    assert.equal(agentOf(t, files, { env: { S } }).agent.host.settings.apiServer.auth.token, S);
  }
  const S = "a{{ 1 }}b";
  assert.equal(await answer(t, `js: {script: 'return "{{ env.S }}"'}`, { S }), S);
  assert.equal(
    await answer(t, `before: ["set('a', '{{ env.S }}')"]\napiResponse: {response: "{{ a }}"}`, { S }),
    S,
  );
});

test("a variable within the author's quotes in a command or in JSON is data", (t) => {
  const arrives = async (S) => {
    const { stdout } = await answer(t, `exec:\n  command: printf '<%s>' '{{ env.S }}' "{{ env.S }}"`, { S });
    assert.equal(stdout, `<${S}><${S}>`);
    assert.deepEqual(replyData(await answer(t, `apiResponse:\n  response: '{"a": "{{ env.S }}"}'`, { S })), {
      a: S,
    });
  };
  return check(fc.asyncProperty(variables, arrives), 30);
});

test("a variable that is meant as YAML, or a default that is meant as a block, still is", async (t) => {
  const env = {
    N: "-1.5",
    LIST: "[a, b]",
    WORDS: "a, b",
    TEXT: 'say "{{ x }}"',
    LINES: "x: 1\ny: 2",
    PEM: "one\ntwo",
  };
  const resource = `apiResponse:
  response:
    number: {{ env.N }}
    list: {{ env.LIST }}
    words: [{{ env.WORDS }}]
    quoted: {{ env.TEXT | tojson }}
    nested:
      {{ env.LINES | indent(10) }}
    pem: |
      {{ env.PEM | indent(10) }}
    own: "{{ env.UNSET | default('{{ who }}') }}"`;
  assert.deepEqual(await answer(t, resource, env), {
    number: -1.5,
    list: ["a", "b"],
    words: ["a", "b"],
    quoted: env.TEXT,
    nested: { x: 1, y: 2 },
    pem: "one\ntwo\n",
    own: "you",
  });
});

test("a fault after a variable of several lines is shown at its own line, without the variable", (t) => {
  const files = manifest('exec:\n  command: "a {{ env.S }}"\n  timeout: "x {{ env.S }}"\n  wrong: 1');
  const { text } = loadFiles(t, files, { env: { S: 'swordfish9\n"two"' } });
  assert.match(text, /workflow\.yaml:7:16/);
  assert.match(text, /workflow\.yaml:8:7/);
  assert.doesNotMatch(text, /swordfish/);
});

test("any other .j2 file gets a variable exactly as it is", async (t) => {
  const S = 'a: "b" {{ 1 }}\n';
  const cwd = folder(t, { ...manifest("apiResponse: {response: 1}"), "a.txt.j2": "x: {{ env.S }}" });
  await succeeds(t, ["run", "."], { cwd, env: { S } });
  assert.equal(readFileSync(join(cwd, "a.txt"), "utf8"), `x: ${S}`);
});

function envReader(t) {
  const [root, { log }] = [folder(t), quietIo(t)];
  return (text) => {
    writeFiles(root, { ".env": text });
    return Object.fromEntries(readEnvFile(join(root, ".env"), log));
  };
}

test("a .env file's double quotes have escapes, and its other quotes have none", (t) => {
  const read = envReader(t);
  for (const [written, A] of [
    [String.raw`"say \"hi\""`, 'say "hi"'],
    [String.raw`"a\nb\tc \\n \$x \d" # "note"`, "a\nb\tc \\n $x \\d"],
    ['"one \\"1\\" \ntwo"', 'one "1" \ntwo'],
    [String.raw`'a\nb \"'`, String.raw`a\nb \"`],
    [String.raw`a\nb#c # note`, String.raw`a\nb#c`],
    [String.raw`"C:\new\temp"`, String.raw`C:\new\temp`],
    [String.raw`"C:\dir\"`, "C:\\dir\\"],
    ['"{"a": "b"}"', '{"a": "b"}'],
    ["'a'b", "'a'b"],
  ])
    assert.deepEqual(read(`A=${written}\nB="last"\n`), { A, B: "last" }, written);
});

test("a quote that is never closed in a .env file is an error at its line", (t) =>
  assert.throws(() => envReader(t)('# note\nA="open\nB="x"\n'), /\.env:2: the quote in A is never closed/));

test("a .env file reads as dotenv reads it, where dotenv takes all of it", (t) => {
  const read = envReader(t);
  const text = soupOf([..."ab =$#{}é\n", "\\n", "\\r"], 8);
  const value = fc.oneof(
    soupOf([..."ab =$é/:"], 6),
    fc.tuple(fc.constantFrom('"', "'", "`"), text).map(([quote, within]) => quote + within + quote),
  );
  const line = fc
    .tuple(fc.constantFrom("A=", "export B=", " C = ", "# D="), value, fc.constantFrom("", " ", " # note"))
    .filter(([name, written]) => !name.startsWith("#") || !written.includes("\n"));
  const agrees = (lines, end) => {
    const file = lines.map((parts) => parts.join("")).join(end);
    assert.deepEqual(read(file), { ...parseDotenv(file) });
  };
  check(fc.property(fc.array(line, { maxLength: 4 }), fc.constantFrom("\n", "\r\n", "\n\n"), agrees), 400);
});
