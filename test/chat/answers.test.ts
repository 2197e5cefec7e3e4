import assert from "node:assert/strict";
import { test } from "node:test";
import { agentOf, loadFiles, result, workflow } from "../support/project.ts";
import { LOOKUP, lookup, scripted } from "./support.ts";

const LABEL = { type: "object", properties: { label: { enum: ["bug"] } }, required: ["label"] };

test("a cut-off text is given, with a warning", async (t) => {
  const { chat } = await scripted(t, [{ text: "Once upon", finish: "length" }]);
  const { ask, io } = agentOf(t, workflow({ chat }));
  assert.equal(await ask(), "Once upon");
  assert.match(io.written, /"main".*its answer is cut off/);
});

test("a cut-off answer fails in JSON mode, even if it parses", async (t) => {
  const { chat } = await scripted(t, [{ text: '{"a": 1}', finish: "length" }]);
  await assert.rejects(result(t, { chat: { ...chat, jsonResponse: true } }), /before its JSON was complete/);
});

test("a refusal fails, even after some text", async (t) => {
  const { chat } = await scripted(t, [{ text: "First, take", finish: "content_filter" }]);
  await assert.rejects(result(t, { chat }), /declined to answer/);
});

test("a tool call of a cut-off turn never runs", async (t) => {
  const { chat } = await scripted(t, [{ text: "Looking", tool: "lookup", finish: "length" }]);
  const types = [];
  const onEvent = ({ type }) => types.push(type);
  assert.equal(await result(t, [lookup(), { chat: { ...chat, ...LOOKUP } }], {}, { onEvent }), "Looking");
  assert.deepEqual([types.includes("model.ended"), types.includes("tool.started")], [true, false]);
});

test("JSON within prose", async (t) => {
  const { chat } = await scripted(t, ({ messages }) => messages.at(-1).content);
  const { ask } = agentOf(
    t,
    workflow({ chat: { ...chat, prompt: "{{ request.body.text }}", jsonResponse: true } }),
  );
  for (const text of [
    'Here is the result: {"a":"}"}',
    'As [1] says {roughly}, it is {"a":"}"}. Anything else?',
    'Sorry :-{ but {"a":"}"}, that is {"a": "}"}',
    '```sh\nls\n```\ngives {"a":"}"}',
  ])
    await t.test(`is found in ${JSON.stringify(text)}`, async () => {
      assert.deepEqual(await ask({ body: { text } }), { a: "}" });
    });
  for (const text of [
    "I would rather not.",
    'Either {"a":1} or {"a":2}',
    'Here: {"outer": {"a":1}, "b": ',
    'Here: {outer: {"a":1}}',
    'Here: [{"a":1}]',
  ])
    await t.test(`is not guessed from ${JSON.stringify(text)}`, async () => {
      const { error, content } = await ask({ body: { text } });
      assert.match(error, /^Failed to parse JSON response: /);
      assert.equal(content, text);
    });
});

test("the model is told what is wrong with its answer, and mends it", async (t) => {
  const { chat, heard } = await scripted(t, ['{"label": "banana"}', '{"label": "bug"}']);
  assert.deepEqual(await result(t, { chat: { ...chat, jsonSchema: LABEL } }), { label: "bug" });
  assert.equal(heard().at(-2), '{"label": "banana"}');
  assert.match(
    heard().at(-1),
    /Schema:\nat \$\.label: The value does not match any of \["bug"\]\.\nAnswer again/,
  );
});

for (const [answer, problem] of [
  ['{"label": "banana"}', /at \$\.label: .*\["bug"\]/],
  ["{}", /required property "label"/],
  ["It is a bug.", /not one JSON value/],
])
  test(`${answer} fails its schema after one more try`, async (t) => {
    const { chat, bodies } = await scripted(t, [answer]);
    await assert.rejects(result(t, { chat: { ...chat, jsonSchema: LABEL } }), problem);
    assert.equal(bodies().length, 2);
  });

test("a mocked answer", async (t) => {
  const { ask } = agentOf(t, workflow({ chat: { prompt: "p", jsonSchema: "{{ request.body }}" } }));
  const check = (body, answer) => ask({ body }, { intercept: ({ mock }) => mock(answer) });
  const of = (n) => ({ properties: { n } });
  const cases = {
    "an enum": [LABEL, '{"label":"bug"}', '{"label":"banana"}'],
    "OpenAI's wrapper": [{ name: "label", schema: LABEL }, '{"label":"bug"}', "{}"],
    "an array": [{ type: "array", items: { type: "integer" } }, "[1]", "[1.5]"],
    "no type": [of({}), "{}", '"text"'],
    nullable: [of({ type: "string", nullable: true }), '{"n":null}', '{"n":1}'],
    "draft 4's bound": [of({ minimum: 5, exclusiveMinimum: true }), '{"n":6}', '{"n":5}'],
    "a $ref": [
      { ...of({ $ref: "#/$defs/n" }), $defs: { n: { type: "string" } } },
      '{"n":""}',
      '{"n":12345678901234567890}',
    ],
  };
  for (const [name, [schema, good, bad]] of Object.entries(cases))
    await t.test(`is checked against a schema with ${name}`, async () => {
      assert.deepEqual(await check(schema, good), JSON.parse(good));
      await assert.rejects(check(schema, bad), /The mocked answer does not match jsonSchema/);
    });
});

test("a broken schema is reported at its place, and fails before the model is asked", async (t) => {
  const { chat, bodies } = await scripted(t, ["{}"]);
  for (const [jsonSchema, fault] of [
    [{ properties: { a: { type: "text" } } }, /#\/properties\/a\/type must be one of object/],
    [{ properties: { a: "string" } }, /#\/properties\/a must be a schema/],
    [{ required: "name" }, /#\/required must be a list/],
    [{ items: { pattern: "(" } }, /#\/items\/pattern must be a regular expression/],
    [{ properties: { a: { $ref: "#/$defs/gone" } } }, /names nothing within the schema/],
  ]) {
    const files = workflow({ chat: { ...chat, jsonSchema } });
    const { text } = loadFiles(t, files);
    assert.match(text, fault);
    assert.match(text, /workflow\.yaml:\d+/);
    await assert.rejects(agentOf(t, files).ask(), fault);
  }
  assert.deepEqual(bodies(), []);
});

test("running out of tool rounds is warned of", async (t) => {
  const { chat } = await scripted(t, () => ({ tool: "lookup" }));
  const { ask, io } = agentOf(t, workflow([lookup(), { chat: { ...chat, ...LOOKUP, maxToolRounds: 1 } }]));
  await ask();
  assert.match(io.written, /still calls tools after 1 rounds/);
});

test("an empty answer is warned of", async (t) => {
  const { chat } = await scripted(t, [{ text: "" }]);
  const { ask, io } = agentOf(t, workflow({ chat }));
  await ask();
  assert.match(io.written, /answer is empty/);
});

test("a file that is only named like a PDF is not sent", async (t) => {
  const { chat } = await scripted(t, ["never"]);
  const files = { "a.pdf": "junk" };
  await assert.rejects(
    result(t, { chat: { ...chat, files: ["a.pdf"] } }, {}, { files }),
    /"a.pdf" is not a PDF/,
  );
});
