import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { findService } from "../../src/actions/transcribe/service.ts";
import { Secrets } from "../../src/platform/log/secrets.ts";
import { partsOf, standIn } from "../support/http.ts";
import { respond, result } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const V = "{{ get('v') }}";
const WAVE = Buffer.from("RIFF\x24\0\0\0WAVEfmt \xff\r\n\0", "latin1");
const KEYS = { OPENAI_API_KEY: "key-of-openai", GROQ_API_KEY: "key-of-groq" };
const FIELDS = "file model response_format language prompt temperature timestamp_granularities[]".split(" ");
const WORDS = [{ word: "Héllo", start: 0, end: 0.5 }];

/** Refuses what OpenAI's reference does not allow. */
async function service(t) {
  const server = await standIn(t, async (request, response) => {
    assert.equal(`${request.method} ${request.url}`, "POST /v1/audio/transcriptions");
    if (request.bytes.length > 26_214_400)
      return response
        .writeHead(413)
        .end('{"error":{"message":"Maximum content size limit (26214400) exceeded"}}');
    const form = await partsOf(request);
    request.form = form;
    const format = form.get("response_format") ?? "json";
    for (const key of form.keys()) assert.ok(FIELDS.includes(key), `Unknown field ${key}`);
    assert.ok(
      /\.(?:flac|m4a|mp3|mp4|mpeg|mpga|oga|ogg|wav|webm)$/.test(form.get("file").name),
      "Invalid file format",
    );
    assert.ok(!form.get("model").startsWith("gpt-4o") || format === "json", "Unsupported response_format");
    assert.ok(/^[a-z]{2}$/.test(form.get("language") ?? "en"), "Invalid language");
    const hasWords = form.getAll("timestamp_granularities[]").includes("word");
    assert.ok(!hasWords || format === "verbose_json", "Word timestamps need verbose_json");
    if (format.endsWith("json")) return { text: "Héllo", ...(hasWords && { words: WORDS }) };
    return response.end(format === "srt" ? "1\n00:00:00,000 --> 00:00:00,500\nHéllo\n\n" : "Héllo\n");
  });
  const block = { file: "talk.wav", baseURL: `${server.url}/v1` };
  const ask = (more, request, files) =>
    result(t, { transcribe: { ...block, ...more } }, request, {
      env: KEYS,
      files: { "talk.wav": WAVE, ...files },
    });
  return { ...server, block, ask, last: () => server.requests.at(-1) };
}

test("a file is sent whole, with the usual model and nothing else", async (t) => {
  const { ask, last } = await service(t);
  assert.equal(await ask(), "Héllo");
  const { file, ...others } = Object.fromEntries(last().form);
  assert.deepEqual(others, { model: "whisper-1", response_format: "text" });
  assert.deepEqual([file.name, Buffer.from(await file.arrayBuffer())], ["talk.wav", WAVE]);
});

test("the optional keys are sent", async (t) => {
  const { ask, last } = await service(t);
  await ask({ language: "fr", prompt: V, temperature: 0.2 }, { body: { v: 'Zoë\n"x"' } });
  const sent = ["language", "prompt", "temperature"].map((key) => last().form.get(key));
  assert.deepEqual(sent, ["fr", 'Zoë\n"x"', "0.20"]);
});

test("each format gives text", async (t) => {
  const { ask } = await service(t);
  for (const more of [
    { responseFormat: "json" },
    { responseFormat: "verbose_json" },
    { model: "gpt-4o-transcribe" },
  ])
    assert.equal(await ask(more), "Héllo");
  assert.match(await ask({ responseFormat: "srt" }), /^1\n.* --> .*\nHéllo$/);
});

test("timestamps can be read from the result", async (t) => {
  const { block } = await service(t);
  const resources = [
    { actionId: "heard", transcribe: { ...block, timestampGranularities: ["word", "segment"] } },
    respond(["Said: {{ output('heard') }}", "{{ output('heard').words }}"], { requires: ["heard"] }),
  ];
  assert.deepEqual(await result(t, resources, {}, { files: { "talk.wav": WAVE } }), ["Said: Héllo", WORDS]);
});

test("bytes and uploads get a name that tells their format", async (t) => {
  const { ask, last } = await service(t);
  await ask({ file: "{{ file('note.opus', 'bytes') }}" }, {}, { "note.opus": "OggS\0\x02" });
  assert.equal(last().form.get("file").name, "note.opus.ogg");
  const path = join(folder(t, { 0: WAVE }), "0");
  const uploads = [
    { field: "audio", name: "blob", path, type: "application/octet-stream", size: WAVE.length },
  ];
  for (const file of ["{{ request.file('audio') }}", "{{ request.filepath('audio') }}"]) {
    await ask({ file }, { uploads });
    assert.deepEqual([last().form.get("file").name, last().form.get("file").size], ["blob.wav", WAVE.length]);
  }
});

test("a file that cannot be used is not sent", async (t) => {
  const { ask, requests } = await service(t);
  for (const [file, v, message] of [
    [V, ".env", /is hidden/],
    [`clips/${V}`, "../talk.wav", /"\.\."/],
    [V, "absent.wav", /Cannot transcribe "absent.wav": no such file/],
    [V, "empty.wav", /it is empty/],
    [V, "", /given none/],
    [V, ["talk.wav", "talk.wav"], /given 2/],
  ])
    await assert.rejects(ask({ file }, { body: { v } }, { ".env": "A=1", "empty.wav": "" }), message);
  assert.equal(requests.length, 0);
});

test("a refusal gives the service's reason", async (t) => {
  const { ask } = await service(t);
  await assert.rejects(ask({ file: "a.txt" }, {}, { "a.txt": "text" }), /answered 400: Invalid file format/);
  await assert.rejects(
    ask({}, {}, { "talk.wav": Buffer.alloc(26_214_400) }),
    /answered 413: Maximum content/,
  );
});

test("a reply that is no transcript is an error", async (t) => {
  const { ask } = await service(t);
  for (const body of ['{"error":"No model is loaded"}', "<html>Sign in</html>"]) {
    const { url } = await standIn(t, (_, response) => response.end(body));
    await assert.rejects(ask({ baseURL: url }), /no transcript/);
  }
});

test("a service that stays silent times out", async (t) => {
  const [{ ask }, { url }] = [await service(t), await standIn(t, () => {})];
  await assert.rejects(ask({ baseURL: url, timeout: "100ms" }), { code: "TIMEOUT" });
});

test("a key goes only to a server that the author named for its provider", async (t) => {
  const { ask, last, block } = await service(t);
  const moved = await standIn(t, (_, response) =>
    response.writeHead(307, { location: `${block.baseURL}/audio/transcriptions` }).end(),
  );
  for (const [more, v, key] of [
    [{ backend: "openai" }, "", "key-of-openai"],
    [{ backend: "groq" }, "", "key-of-groq"],
    [{ apiKey: "its-own-key" }, "", "its-own-key"],
    [{}],
    [{ backend: "local" }],
    [{ backend: "other" }],
    [{ backend: V }, "openai"],
    [{ backend: "openai", baseURL: V }, block.baseURL],
    [{ backend: "openai", baseURL: moved.url }],
  ]) {
    await ask(more, { body: { v } });
    assert.equal(last().headers.authorization, key && `Bearer ${key}`, JSON.stringify(more));
  }
});

test("each provider's address is paired with its own key", () => {
  const find = (wanted, keys = KEYS) =>
    findService(wanted, { variable: (name) => keys[name], secrets: new Secrets() });
  const groq = { url: "https://api.groq.com/openai/v1/audio/transcriptions", key: "key-of-groq" };
  assert.deepEqual(find({}), { url: "https://api.openai.com/v1/audio/transcriptions", key: "key-of-openai" });
  assert.deepEqual(find({ backend: "groq" }), groq);
  assert.deepEqual(find({ backend: "openai", baseURL: "https://api.groq.com/openai/v1/" }), groq);
  assert.throws(() => find({ backend: "other" }), /knows no address/);
  assert.throws(() => find({ backend: "groq" }, { OPENAI_API_KEY: "a-key" }), /set GROQ_API_KEY/);
});
