import assert from "node:assert/strict";
import { once } from "node:events";
import { rmSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { embeddingEndpoint } from "../../src/models/embedding-endpoint.ts";
import { summarise } from "../../src/summary/summary.pack.ts";
import { standard } from "../support/components.ts";
import { EMBEDDING_MODEL, hasEmbeddingModel, realEmbeddings } from "../support/embeddings.ts";
import { hasModel, MODEL } from "../support/gguf.ts";
import { kdeps, prepackage, start, succeeds } from "../support/kdeps.ts";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";
import { folder, runtimeSettings, UNSHARE } from "../support/sandbox.ts";

const cosine = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);
const vectorize = (inputs, more) => ({ embedding: { operation: "vectorize", inputs, ...more } });
const env = { OPENAI_API_KEY: "sk-for-openai-only" };

test("each backend has its own address and key, or is refused by name", (t) => {
  const keys = { ...env, VOYAGE_API_KEY: "pa-for-voyage" };
  const { host } = agentOf(t, workflow(respond("")), { env: keys }).agent;
  const place = (backend, model = "m") => {
    const { baseUrl, apiKey } = embeddingEndpoint({ backend, model }, host);
    return [baseUrl, apiKey];
  };
  assert.deepEqual(place(undefined), ["https://api.openai.com/v1", env.OPENAI_API_KEY]);
  assert.deepEqual(place("jina"), ["https://api.jina.ai/v1", undefined]);
  assert.deepEqual(place("voyageai"), ["https://api.voyageai.com/v1", "pa-for-voyage"]);
  assert.equal(place("google")[0], "https://generativelanguage.googleapis.com/v1beta/openai");
  assert.equal(embeddingEndpoint({ model: "./a.gguf" }, host).backend, "local");
  for (const backend of ["huggingface", "bedrock", "cybertron"])
    assert.throws(() => place(backend), new RegExp(`"${backend}" is not supported for embeddings`));
});

test("batches are limited in count and in size, and a 429 is waited out", async (t) => {
  const sizes = [];
  const server = createServer(async (request, response) => {
    const input = [(await json(request)).input].flat();
    if (sizes.push(input.length) === 1)
      return void response.writeHead(429, { "retry-after-ms": "5" }).end("{}");
    response.end(JSON.stringify({ data: input.map((text, index) => ({ index, embedding: [text.length] })) }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const texts = [...Array(33).fill("a"), ...Array(4).fill("b".repeat(30_000))];
  const baseURL = `http://127.0.0.1:${server.address().port}/v1`;
  const files = workflow(vectorize("{{ request.body }}", { model: "m", baseURL }));
  const { vectors } = await agentOf(t, files, { env }).ask({ body: texts });
  assert.deepEqual(
    JSON.parse(vectors).flat(),
    texts.map((text) => text.length),
  );
  assert.deepEqual(sizes, [32, 32, 4, 1]);
});

test("a GGUF model of the component is a need, in place of a key", (t) => {
  const component = { name: "embedding", with: { text: "a", model: "./mini.gguf" } };
  const { allNeeds } = summarise(loadFiles(t, { ...workflow({ component }), ...standard("embedding") }).plan);
  assert.deepEqual(
    allNeeds.map(({ kind, name }) => [kind, name]),
    [["model", "./mini.gguf"]],
  );
});

test("a chat model does not embed, and an embedding model does not chat", async (t) => {
  if (!hasEmbeddingModel(t) || !hasModel(t)) return;
  const onError = { action: "continue" };
  const resources = [
    { actionId: "a", ...vectorize(["a"], { model: MODEL }), onError },
    { actionId: "b", chat: { model: EMBEDDING_MODEL, prompt: "a" }, onError },
    respond("{{ output('a')._error.message }} {{ output('b')._error.message }}", { requires: ["a", "b"] }),
  ];
  const { stdout, stderr } = await kdeps(t, ["run", folder(t, workflow(resources))], {
    env: runtimeSettings(t),
  });
  assert.match(stdout, /smollm2\.gguf is not an embedding model.*minilm\.gguf cannot chat/s, stderr);
});

test("an executable with its embedding model", async (t) => {
  if (!hasEmbeddingModel(t)) return;
  const texts = [
    "The cat sleeps on the sofa.",
    "Naïve café prices rose 7.5% — 請求書",
    " ",
    "Refunds take ten days. ".repeat(60),
  ];
  const [cats, taxes] = ["Cats purr and chase mice. ".repeat(70), "Income tax is due in April. ".repeat(70)];
  const inputs = [...texts, cats + taxes, cats, taxes];
  const root = folder(t, workflow(vectorize(inputs, { model: "./mini.gguf" })));
  symlinkSync(EMBEDDING_MODEL, join(root, "mini.gguf"));
  const agent = await prepackage(t, root, { args: ["--include-models"], env: runtimeSettings(t) });
  rmSync(join(root, "mini.gguf"));
  const home = folder(t);
  const offline = (...args) =>
    start(t, [...UNSHARE, "-n", agent, ...args], { home, env: { PATH: "" } }).ended;
  const { code, stdout, stderr } = await offline();
  assert.equal(code, 0, stderr);
  const vectors = JSON.parse(JSON.parse(stdout).vectors);

  await t.test("gives, with no network, the vectors that numpy gives", async (t) => {
    const { url } = await realEmbeddings(t);
    const reference = await result(t, vectorize(texts, { model: "m", baseURL: url }), {}, { env });
    const cosines = JSON.parse(reference.vectors).map((vector, at) => cosine(vector, vectors[at]));
    t.diagnostic(`cosines: ${cosines}`);
    assert.ok(
      cosines.length === texts.length && cosines.every((each) => each > 0.99 && each < 1.0001),
      String(cosines),
    );
  });
  await t.test("reads all of a text that is longer than its context, and warns", () => {
    const [both, first, second] = vectors.slice(texts.length);
    assert.ok(cosine(first, second) < 0.3 && cosine(both, first) > 0.5 && cosine(both, second) > 0.5);
    assert.equal(stderr.match(/longer than the 512 tokens/g).length, 1);
  });
  await t.test("knows of it in --check and inspect", async (t) => {
    const checked = await offline("--check");
    assert.match(checked.stdout + checked.stderr, /mini\.gguf.*inside the executable/s);
    assert.match((await succeeds(t, ["inspect", agent])).stdout, /mini\.gguf/);
  });
});
