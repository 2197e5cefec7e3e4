import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { test } from "node:test";
import { formOf, PNG } from "../http/support.ts";
import { ECHO, serveFiles, withEntries } from "./support.ts";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const typed = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));
const answering = (actionId, response, more) => ({ actionId, apiResponse: { response }, ...more });
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

const TYPES = { s: "string", i: "integer", n: "number", b: "boolean", a: "array", o: "object" };
const NOTHING = { s: null, i: null, n: null, b: null, a: null, o: null };
const FILES = withEntries(
  {
    types: { route: "POST /types", inputs: typed(TYPES) },
    item: { route: "POST /items/:id/:part", inputs: [{ name: "id", type: "integer" }, { name: "note" }] },
    choose: {
      route: "POST /choose",
      inputs: [
        { name: "size", required: true, enum: ["small", "large"] },
        { name: "days", type: "array", enum: [1, 7] },
        { name: "limit", type: "integer", default: 20 },
      ],
    },
    save: { route: "POST /save", inputs: [{ name: "to", type: "path", default: "out.txt" }] },
    read: { route: "POST /read", target: "read", inputs: typed({ id: "integer", order: "object" }) },
    ruled: { route: "POST /ruled", target: "ruled", inputs: [{ name: "n", type: "integer", default: 1 }] },
    whole: { route: "POST /whole/:id", target: "whole" },
    upload: {
      route: "POST /upload",
      target: "file",
      inputs: [{ name: "doc", type: "file", required: true }, { name: "label" }],
    },
    text: { route: "POST /text", target: "text", inputs: typed({ doc: "file" }) },
    two: { route: "POST /two", inputs: typed({ left: "file", right: "file" }) },
    album: { route: "POST /album", target: "album", inputs: typed({ photos: "array" }) },
  },
  [
    ECHO,
    answering("read", [
      "inputs.id",
      "{{ get('id') }}",
      "{{ get('id', 'none') }}",
      "{{ get('inputs.id') }}",
      "{{ get('order.total') }}",
    ]),
    { ...ECHO, actionId: "ruled", validations: { rules: [{ field: "n", max: 5 }] } },
    answering("whole", "{{ request.body }}"),
    answering("file", {
      sha256: "{{ sha256(inputs.doc) }}",
      name: "{{ inputs.doc.name }}",
      type: "{{ inputs.doc.type }}",
      label: "{{ get('label') }}",
    }),
    answering("text", "{{ decodeText(inputs.doc) }}"),
    answering("album", "{{ map(inputs.photos, .name) }}"),
  ],
);

test("an entry's inputs, over HTTP", async (t) => {
  const { ask, dataOf, errorsOf } = await serveFiles(t, FILES);
  const post = { method: "POST" };
  const values = { s: "007", i: 5, n: 1.5, b: true, a: ["x", "y"], o: { k: 1 } };
  const asText = `s=007&i=5&n=1.5&b=true&a=x&a=y&o=${encodeURIComponent('{"k":1}')}`;

  await t.test("a JSON body gives each type", async () => {
    assert.deepEqual(await dataOf("/types", { json: values }), values);
  });

  await t.test("the text of a query is converted", async () => {
    assert.deepEqual(await dataOf(`/types?${asText}`, post), values);
  });

  await t.test("the text of a form is converted", async () => {
    assert.deepEqual(await dataOf("/types", { body: asText, headers: FORM }), values);
  });

  await t.test("JSON of the wrong type is refused, with every problem listed", async () => {
    assert.deepEqual(await errorsOf("/types", { json: { s: 1, i: 1.5, n: "1", b: "true", a: "x", o: [] } }), [
      "s: expected string, got number",
      "i: expected integer, got number",
      "n: expected number, got string",
      "b: expected boolean, got string",
      "a: expected array, got string",
      "o: expected object, got array",
    ]);
  });

  await t.test("text that does not read as the type is refused", async () => {
    assert.deepEqual(await errorsOf("/types?i=1.5&n=Infinity&b=%20&o=%5B%5D", post), [
      "i: expected integer, got string",
      "n: expected number, got string",
      "b: expected boolean, got string",
      "o: expected object, got string",
    ]);
  });

  await t.test("a name that comes twice is refused unless its input is an array", async () => {
    assert.deepEqual(await errorsOf("/types?s=a&s=b", post), ["s: expected string, got array"]);
  });

  await t.test("one value of a query is a list of one", async () => {
    assert.deepEqual((await dataOf("/types?a=x", post)).a, ["x"]);
  });

  await t.test("null, and a form's empty field, count as left out, but empty text is text", async () => {
    assert.deepEqual(await dataOf("/types", { json: NOTHING }), NOTHING);
    assert.deepEqual(await dataOf("/types?s=&i=&n=&b=&a=&o=", post), { ...NOTHING, s: "" });
  });

  await t.test("an integer beyond 2^53 keeps its digits", async () => {
    assert.match((await ask("/items/9007199254740993/x", post)).text, /"id":9007199254740993,/);
  });

  await t.test("a parameter that no input declares is read as text", async () => {
    assert.deepEqual(await dataOf("/items/1/a%2Fb", post), { id: 1, note: null, part: "a/b" });
  });

  await t.test("the path wins over the query, and the query over the body", async () => {
    const data = await dataOf("/items/1/x?id=2&note=query", { json: { id: 3, note: "body" } });
    assert.deepEqual(data, { id: 1, note: "query", part: "x" });
  });

  await t.test("a missing required input is refused, and no header supplies it", async () => {
    assert.deepEqual(await errorsOf("/choose", { ...post, headers: { size: "small" } }), [
      "size: field 'size' is required",
    ]);
  });

  await t.test("a default fills in, and an undeclared field is no input", async () => {
    const data = await dataOf("/choose", { json: { size: "small", admin: true } });
    assert.deepEqual(data, { size: "small", days: null, limit: 20 });
  });

  await t.test("an enum limits a value, and each element of an array", async () => {
    assert.deepEqual(await errorsOf("/choose", { json: { size: "huge", days: [1, 2] } }), [
      "size: must be one of: [small large]",
      "days: must be one of: [1 7]",
    ]);
  });

  await t.test("an array's elements get the types that its enum has", async () => {
    assert.deepEqual((await dataOf("/choose?size=small&days=1&days=7", post)).days, [1, 7]);
  });

  await t.test("a request cannot set a path, which keeps its default", async () => {
    assert.deepEqual(await errorsOf("/save", { json: { to: "elsewhere.txt" } }), [
      "to: only the command line may set a path",
    ]);
    assert.deepEqual(await dataOf("/save", post), { to: "out.txt" });
  });

  await t.test("inputs.x and get('x') give the converted value", async () => {
    assert.deepEqual(await dataOf("/read?id=7", { json: { order: { total: 3 } } }), [7, 7, 7, 7, 3]);
  });

  await t.test("get() of an input that was left out gives its own default, and never a header", async () => {
    assert.deepEqual(await dataOf("/read", { ...post, headers: { id: "x" } }), [
      null,
      null,
      "none",
      null,
      null,
    ]);
  });

  await t.test("a parameter with a dotted name cannot stand in for a checked input", async () => {
    const data = await dataOf("/read?inputs.id=x&order.total=x", { json: { id: 7, order: { total: 3 } } });
    assert.deepEqual(data, [7, 7, 7, 7, 3]);
  });

  await t.test("a resource's rules apply to the converted input", async () => {
    assert.deepEqual(await errorsOf("/ruled?n=6", post), ["n: must be at most 5"]);
  });

  for (const [what, request] of Object.entries({
    "a JSON array": { json: [1] },
    "a JSON null": { json: null },
    "plain text": { body: "hello", headers: { "content-type": "text/plain" } },
    "broken JSON that curl calls a form": { body: '{"s": "a"', headers: FORM },
  })) {
    await t.test(`${what} is refused as the body, and not taken for no inputs`, async () => {
      assert.deepEqual(await errorsOf("/types", request), ["the body must be a JSON object or a form"]);
    });
  }

  await t.test("an entry whose inputs are all in its path takes any body", async () => {
    assert.deepEqual(await dataOf("/whole/1", { json: [1] }), [1]);
  });

  const picture = { sha256: sha256(PNG), name: "my dot.png", type: "image/png", label: "a" };

  await t.test("an upload gives its bytes, name and type", async () => {
    const form = await formOf(["doc", PNG, "folder/my dot.png"], ["label", "a"]);
    assert.deepEqual(await dataOf("/upload", form), picture);
  });

  await t.test("the body itself can be the only file, with other inputs in the query", async () => {
    const data = await dataOf("/upload?label=a", { body: PNG, headers: { "content-type": "image/png" } });
    assert.deepEqual(data, { ...picture, name: "" });
  });

  await t.test("a file that curl calls a form arrives as it was sent", async () => {
    const body = "a,b\r\n1+1=2,50%\r\n";
    assert.equal(await dataOf("/text", { body, headers: FORM }), body);
  });

  await t.test("a JSON file that is labelled as bytes is not read for inputs", async () => {
    const body = '{"label": "inside"}';
    const data = await dataOf("/upload", { body, headers: { "content-type": "application/octet-stream" } });
    assert.deepEqual([data.sha256, data.label], [sha256(body), null]);
  });

  await t.test("a form's field can hold a file's text", async () => {
    assert.equal(await dataOf("/text", { body: "doc=caf%C3%A9", headers: FORM }), "café");
  });

  await t.test("in JSON, a file is base64, however large", async () => {
    const bytes = randomBytes(7_000_000);
    assert.equal(
      (await dataOf("/upload", { json: { doc: bytes.toString("base64") } })).sha256,
      sha256(bytes),
    );
  });

  await t.test("JSON text that is no base64 is refused as a file", async () => {
    assert.deepEqual(await errorsOf("/upload", { json: { doc: "some words" } }), [
      "doc: expected an upload or base64 text, got string",
    ]);
  });

  await t.test("an empty body, or an upload of another name, is no file", async () => {
    for (const request of [post, { json: {} }, await formOf(["other", PNG, "dot.png"])])
      assert.deepEqual(await errorsOf("/upload", request), ["doc: field 'doc' is required"]);
  });

  await t.test("a second upload for one file is refused, and not dropped", async () => {
    assert.deepEqual(await errorsOf("/upload", await formOf(["doc", "a", "a.txt"], ["doc", "b", "b.txt"])), [
      "doc: expected an upload or base64 text, got array",
    ]);
  });

  await t.test("an upload for an input that is no file is refused", async () => {
    assert.deepEqual(await errorsOf("/types", await formOf(["s", "a", "a.txt"])), [
      "s: expected string, got bytes",
    ]);
  });

  await t.test("an array takes several uploads", async () => {
    const form = await formOf(["photos", PNG, "a.png"], ["photos", PNG, "b.png"]);
    assert.deepEqual(await dataOf("/album", form), ["a.png", "b.png"]);
  });

  await t.test("with two file inputs, the body itself is neither", async () => {
    assert.deepEqual(await errorsOf("/two", { body: PNG }), ["the body must be a JSON object or a form"]);
  });

  await t.test("decodeText reads a file that is not UTF-8", async () => {
    const form = await formOf(["doc", Buffer.from("\ufeffcafé", "utf16le"), "a.txt"]);
    assert.equal(await dataOf("/text", form), "café");
  });
});
