import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ExpressionError } from "../../src/language/errors.ts";
import { compileString } from "../../src/language/expression/compile.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, soupOf, troublesomeText } from "../support/properties.ts";

/** Evaluates each key as a response value, and compares it with the key's value. */
async function expectValues(t, cases, request, { resource = {}, earlier = [], ...options } = {}) {
  const requires = earlier.map(({ actionId }) => actionId);
  const values = await result(
    t,
    [...earlier, respond(Object.keys(cases), { requires, ...resource })],
    request,
    options,
  );
  assert.deepEqual(Object.fromEntries(Object.keys(cases).map((key, index) => [key, values[index]])), cases);
}

test("a lone block keeps its type, and anything else is text", (t) =>
  expectValues(
    t,
    {
      " {{ 1 + 1 }} ": 2,
      "{{ 1 }} {{ [2, nil] }}{{ nil }}": "1 [2,null]",
      "{{ '{{' }} }} {{.Name}}": "{{ }} {{.Name}}",
      "{{ {a: {b: '}}'}} }}": { a: { b: "}}" } },
      'x{{ upper(\\"q\\") }}': "xQ",
      "{{ missing }}|{{ missing.deep }}": "|",
      "{% for n in get('list') %}{% if n > 1 %}<{{ n }}>{% elif n == 1 %}one{% else %}-{% endif %}{% endfor %}":
        "-one<2>",
      "{% for n in get('none') %}x{% endfor %}": "",
    },
    { body: { list: [0, 1, 2] } },
  ));

test("a value without braces is an expression only when it clearly is one", (t) =>
  expectValues(
    t,
    {
      "get('n') > 2": true,
      "request.method": "POST",
      "[1, 2]": [1, 2],
      ...Object.fromEntries(
        [
          "item",
          "a/b",
          "3 - 5 days",
          "10 - 20",
          "2024/01/02",
          "Use get(x) here",
          "input.csv",
          "[INFO]",
          "1.5",
          "(#1)",
        ].map((text) => [text, text]),
      ),
    },
    { query: { n: "3" } },
  ));

test("get() looks through its sources in order", (t) =>
  expectValues(
    t,
    {
      "get('shared')": "variable",
      "get('shared', 'query')": "query",
      "get('shared', 'body')": "body",
      "get('id')": "path",
      "get('X-Trace')": "header",
      "get('nothing', 'fallback')": null,
      "get('absent', 20)": 20,
      "get('name', 'friend')": "friend",
      "get('order.lines.1.sku')": "b",
      "get('input.order').lines[0].sku": "a",
      "get('first').data": "earlier",
      "get('workflow.metadata.version')": "1.0.0",
      "get('COLOUR')": null,
      "get('COLOUR', 'env') + env('COLOUR') + env('UNSET')": "redred",
      "get('notes.txt')": "from a file",
      "get(get('wanted'))": null,
      "get({a: 1}, 'a')": 1,
      "get('absent') != ''": false,
      "{{ order.lines.0.sku }}": "a",
    },
    {
      params: { id: "path" },
      query: { shared: "query", id: "query", wanted: "notes.txt" },
      headers: { "x-trace": "header" },
      body: { shared: "body", nothing: null, order: { lines: [{ sku: "a" }, { sku: "b" }] } },
    },
    {
      earlier: [respond("earlier", { actionId: "first" })],
      resource: { before: ["set('shared', 'variable')"] },
      env: { COLOUR: "red" },
      files: { "notes.txt": "from a file" },
    },
  ));

test("the root objects", (t) =>
  expectValues(
    t,
    {
      "request.query.q + request.query.none + request.headers['X-A'] + request.path": "1a/p",
      "[request.header('none'), request.params('q'), request.data(), input.k, input('k')]": [
        null,
        "1",
        { k: 2 },
        2,
        2,
      ],
      "[info('name'), info('ID'), info('clientIp'), info('filecount'), info('unknown')]": [
        "sample",
        "request-1",
        "127.0.0.1",
        0,
        null,
      ],
      "[item(), item('count'), loop.index, loop.results(), {{ inputs }}]":
        "[item(), item('count'), loop.index, loop.results(), {}]",
      "[item(), item('count'), loop.index, loop.results(), inputs]": [null, 0, 0, [], {}],
      "[exec.stdout('none'), exec.exitCode('none'), http.responseBody('none'), llm.response('none')]": [
        "",
        0,
        "",
        null,
      ],
      "resource.main.actionId": "main",
    },
    { path: "/p", query: { q: "1" }, headers: { "x-a": "a" }, body: { k: 2 } },
  ));

test("file() reads patterns and folders", async (t) => {
  const files = { "data/a.txt": "A", "data/b.txt": "B", "data/c.png": "C" };
  await expectValues(
    t,
    {
      "file('data/*.txt')": ["A", "B"],
      "[file('data/*', 'count'), file('data/*.txt', 'last'), file('data/*', 'mime:image/*', 'first')]": [
        3,
        "B",
        "C",
      ],
      "file('data')": Object.keys(files),
    },
    {},
    { files },
  );
});

test("file() reads within the workflow directory only", async (t) => {
  const { ask } = agentOf(t, workflow(respond("file(get('path'))")));
  for (const path of ["../x", "/etc/hostname", "a/../../x"])
    await assert.rejects(ask({ query: { path } }), /outside the workflow directory/);
});

test("an error at run time quotes its block", (t) =>
  assert.rejects(
    result(t, respond("n is {{ get('n') + 1 }}")),
    /Cannot apply \+ to nil and a number, in \{\{ get\('n'\) \+ 1 \}\}/,
  ));

test("what a request holds is never evaluated", async (t) => {
  const { ask } = agentOf(
    t,
    workflow(respond(["{{ get('kept') }}", "<{{ q }}>"], { before: ["set('kept', get('q'))"] })),
  );
  await check(
    fc.asyncProperty(troublesomeText, async (q) =>
      assert.deepEqual(await ask({ query: { q } }), [q, `<${q}>`]),
    ),
  );
});

test("any text compiles and evaluates to a value or a clean error", async (t) => {
  const scope = agentOf(t, workflow(respond("x"))).agent.startUpScope();
  const pieces = [
    ..."()[]{},.:;?!+-*/%<>|#'\"`\\ 1a",
    ...[
      "{{",
      "}}",
      "{% if ",
      "{% for x in ",
      "%}",
      "{% endif %}",
      "{% endfor %}",
      "{% else %}",
      "??",
      "?.",
      "..",
      "**",
      "==",
    ],
    ...[
      "let a = ",
      "if ",
      " else ",
      " in ",
      " matches ",
      "nil",
      "'s'",
      "[1, 2]",
      "{k: 1}",
      "1e308",
      "now()",
      "duration('1s')",
    ],
    ...[
      "map(",
      "reduce(",
      "get(",
      "date(",
      "split(",
      "repeat(",
      "calc(",
      "bitshl(",
      "request.",
      "item",
      ".Format(",
    ],
  ];
  await check(
    fc.property(
      soupOf(pieces),
      fc.constantFrom("statement", "condition", "value", "text"),
      (source, kind) => {
        try {
          assert.notEqual(compileString(source, kind)(scope), undefined);
        } catch (error) {
          if (!(error instanceof ExpressionError)) throw error;
        }
      },
    ),
    5000,
  );
});
