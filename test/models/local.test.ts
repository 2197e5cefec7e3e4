import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { grammarSchema } from "../../src/models/local/grammar-schema.ts";
import { asker, user } from "../support/asking.ts";
import { hasModel, MODEL, placeModel } from "../support/gguf.ts";
import { send } from "../support/http.ts";
import { EXECUTABLE, failure, prepackage, ROOT, serve, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import {
  eventually,
  folder,
  hasNamespaces,
  hasProgram,
  needs,
  outputOf,
  runtimeSettings,
  TOOLS,
  UNSHARE,
  writeFiles,
} from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

const model = "./models/small.gguf";
const SCHEMA = {
  type: "object",
  properties: {
    city: { type: "string", maxLength: 20 },
    size: { enum: ["small", "large"] },
    isCapital: { type: "boolean" },
  },
};

function projectOf(t, resources, settings, about) {
  const root = folder(t, workflow(resources, settings, about));
  placeModel(join(root, model));
  return root;
}

/**
 * Keeps this process, and those that it starts, on one processor. The model then takes one thread. Several would
 * spin while they wait for each other whenever other tests take a processor from them.
 */
function keepToOneProcessor() {
  if (!hasProgram("taskset")) return;
  const [, last] = /^Cpus_allowed_list:.*?(\d+)$/m.exec(readFileSync("/proc/self/status", "utf8"));
  outputOf("taskset", ["--pid", "--cpu-list", last, String(process.pid)]);
}

test("a real model", async (t) => {
  if (!hasModel(t)) return;
  if (!isSoak) keepToOneProcessor();
  const env = runtimeSettings(t);

  await t.test("is served from its file", async (t) => {
    const keys = [
      "prompt",
      "messages",
      "temperature",
      "seed",
      "maxTokens",
      "streaming",
      "stopWords",
      "jsonSchema",
      "contextLength",
      "timeout",
    ];
    const chat = { model, ...Object.fromEntries(keys.map((key) => [key, `{{ request.body.${key} }}`])) };
    const reply = respond(
      {
        text: "{{ output('ask').message?.content }}",

        all: "{{ output('ask') }}",
      },
      { requires: ["ask"] },
    );
    const server = await serve(t, projectOf(t, [{ actionId: "ask", chat }, reply], api()), { env });
    const post = (json) => send(server.url, "/", { json: { maxTokens: 12, timeout: "5m", ...json } });
    const ask = async (json) => (await post(json)).json.data ?? assert.fail(server.stderr);
    const prompt = "What is the capital of France?";

    const [plain, streamed] = await Promise.all([ask({ prompt }), ask({ prompt, streaming: true })]);

    await t.test("answers", () => {
      assert.match(plain.text, /Paris/);
    });

    await t.test("streams the same answer", () => {
      assert.equal(streamed.text, plain.text);
    });

    await t.test("is loaded once for concurrent requests", () => {
      assert.equal(server.stderr.match(/Loading the model/g).length, 1);
    });

    await t.test("stops at a stop word", async () => {
      assert.doesNotMatch((await ask({ prompt, stopWords: ["Paris"] })).text, /Paris/);
    });

    await t.test("reads earlier messages", async () => {
      const messages = [
        { role: "user", content: "My name is Quentin." },
        { role: "assistant", content: "Hello, Quentin!" },
      ];
      assert.match(
        (await ask({ messages, prompt: "What is my name? Repeat it.", maxTokens: 20 })).text,
        /Quentin/,
      );
    });

    await t.test("samples by its seed", async () => {
      const sampled = async (seed) =>
        (await ask({ prompt: "Tell me a story.", temperature: 1.5, seed })).text;
      const first = await sampled(1);
      assert.equal(await sampled(1), first);
      assert.notEqual(await sampled(2), first);
    });

    await t.test("keeps to a JSON Schema", async () => {
      const { all } = await ask({ prompt: "Describe Paris.", jsonSchema: SCHEMA, maxTokens: 100 });
      assert.deepEqual(
        [typeof all.city, SCHEMA.properties.size.enum.includes(all.size), typeof all.isCapital],
        ["string", true, "boolean"],
      );
    });

    await t.test("is stopped at its timeout, holds up no other request, and answers again", async () => {
      const endless = {
        prompt: "Write.",
        jsonSchema: {
          properties: {
            text: { type: "string", minLength: 1900 },
            more: { type: "string", minLength: 1900 },
          },
        },
        maxTokens: 4000,
      };
      const cut = post({ ...endless, timeout: "1s" });
      assert.equal((await send(server.url, "/health")).status, 200);
      assert.equal((await cut).status, 500);
      await eventually(() => /chat timed out after 1s/.test(server.stderr));
      assert.match((await ask({ prompt })).text, /Paris/);
    });

    await t.test("refuses a prompt that its context cannot hold", async () => {
      assert.equal((await post({ prompt: "word ".repeat(600), contextLength: 512 })).status, 500);
      await eventually(() =>
        /The prompt is too long: it has \d+ tokens, and the context holds 512/.test(server.stderr),
      );
    });

    await t.test("lets the server stop with 0", async () => {
      assert.equal((await server.stop()).code, 0);
    });
  });

  await t.test("streams its tokens, and counts them", async (t) => {
    const pieces = [];
    const { content, usage, finish } = await asker(t, env).ask(
      { backend: "local", model: join(projectOf(t, respond("")), model) },
      { messages: [user("Tell me a long story.")], sampling: { maxTokens: 6 }, timeoutMs: 300_000 },
      (event) => void (event.type === "text" && pieces.push(event.text)),
    );
    assert.deepEqual([pieces.join(""), usage.outputTokens, finish], [content, 6, "length"]);
    assert.ok(pieces.length > 1 && usage.inputTokens > 6, JSON.stringify({ pieces, usage }));
  });

  await t.test("calls a tool, and sees its result", async (t) => {
    // A model this small calls a tool only by imitation.
    const example = '||call: weather({"city": "Oslo"})';
    const chat = {
      model,
      maxTokens: 40,
      maxToolRounds: 1,
      timeout: "5m",
      messages: ["Oslo", "Lima"].flatMap((city) => [
        { role: "user", content: `Weather in ${city}?` },
        { role: "assistant", content: example.replace("Oslo", city) },
      ]),
      prompt: "Weather in Rome?",
      tools: [
        {
          name: "weather",
          script: "look",
          description: "Gives the weather",
          parameters: { city: { type: "string", required: true } },
        },
      ],
    };
    const cwd = projectOf(t, [
      { actionId: "look", exec: { command: "printf %s {{ get('city') }} > asked; printf sunny" } },
      { chat },
    ]);
    await succeeds(t, ["run", "."], { cwd, env });
    assert.equal(readFileSync(join(cwd, "asked"), "utf8"), "Rome");
  });

  await t.test("within an executable", async (t) => {
    if (!needs(t, hasNamespaces(), "namespaces")) return;
    const sha256 = createHash("sha256").update(readFileSync(MODEL)).digest("hex");
    const store = folder(t, {
      "manifests/registry.ollama.ai/library/tiny/135m": JSON.stringify({
        layers: [{ mediaType: "application/vnd.ollama.image.model", digest: `sha256:${sha256}` }],
      }),
    });
    placeModel(join(store, "blobs", `sha256-${sha256}`));
    const briefly = { model, maxTokens: 12, timeout: "5m" };
    const resources = [
      { actionId: "live", chat: { ...briefly, prompt: "{{ inputs.prompt }}", streamToCaller: true } },
      { actionId: "text", chat: { ...briefly, prompt: "What is the capital of France?" } },
      {
        actionId: "json",
        chat: { model: "tiny:135m", prompt: "Describe Paris.", jsonSchema: SCHEMA, timeout: "5m" },
      },
      respond(["{{ output('text').message.content }}", "{{ output('json') }}"], {
        requires: ["text", "json"],
      }),
    ];
    const entries = [
      { name: "both", target: "main" },
      { name: "ask", target: "live", model: true },
    ];
    const project = projectOf(t, resources, {}, { entries });
    const agent = await prepackage(t, project, {
      args: ["--include-models"],
      env: { ...env, OLLAMA_MODELS: store },
    });

    await t.test("is stored once under two names", () => {
      assert.ok(statSync(agent).size < statSync(EXECUTABLE).size + statSync(MODEL).size * 1.3);
    });

    await t.test("is listed by inspect, and leaves no need", async (t) => {
      const {
        models,
        needs: wanted,
        files,
      } = JSON.parse((await succeeds(t, ["inspect", agent, "--json"])).stdout);
      assert.deepEqual([models.map(({ name }) => name), wanted, files.length], [[model, "tiny:135m"], [], 1]);
    });

    const home = folder(t);
    const run = () => start(t, [...UNSHARE, "-n", agent, "both"], { home, env: { PATH: "" } }).ended;
    const first = await run();

    await t.test("answers with no network and nothing installed", () => {
      assert.equal(first.code, 0, first.stderr);
      const [text, json] = JSON.parse(first.stdout);
      assert.deepEqual([/Paris/.test(text), Object.keys(json)], [true, ["city", "size", "isCapital"]]);
    });

    await t.test("streams to the openai client with no network", async (t) => {
      const client = [join(TOOLS, "python/bin/python3"), join(ROOT, "test/openai/offline.py"), agent];
      if (!needs(t, existsSync(client[0]), "the tools' Python")) return;
      const { stdout, stderr } = await start(t, [...UNSHARE, "-n", ...client], { home, env: { PATH: "" } })
        .ended;
      const tokens = JSON.parse(stdout || assert.fail(stderr));
      assert.ok(tokens.length > 1 && /Paris/.test(tokens.join("")), stdout);
    });

    await t.test("is unpacked only at the first start", async () => {
      assert.deepEqual(
        [/Unpacking/.test(first.stderr), /Unpacking/.test((await run()).stderr)],
        [true, false],
      );
    });

    await t.test("is refused, and not kept, once it has been altered", async (t) => {
      const fd = openSync(agent, "r+");
      writeSync(fd, "altered", statSync(EXECUTABLE).size + 5_000_000);
      closeSync(fd);
      const damaged = await start(t, [agent, "both"]).ended;
      assert.match(damaged.stderr, /damaged executable: its model .* fails its checksum/);
      assert.deepEqual(readdirSync(join(damaged.home, ".kdeps/apps/sample/.kdeps-home/models")), []);
    });
  });

  await t.test("without --include-models", async (t) => {
    const cwd = projectOf(t, { chat: { model, prompt: "Hi", maxTokens: 2, timeout: "5m" } });

    await t.test("stays out of archives", async (t) => {
      assert.match(
        (await succeeds(t, ["package", "."], { cwd })).stderr,
        /Left out models\/small\.gguf.*--include-models/,
      );
      assert.doesNotMatch(outputOf("tar", ["tzf", join(cwd, "sample-1.0.0.kdeps")]), /gguf/);
    });

    await t.test("is named as a need of the host", async (t) => {
      assert.match(
        (await succeeds(t, ["prepackage", "sample-1.0.0.kdeps", "-o", "agent"], { cwd })).stdout,
        /the model file \.\/models\/small\.gguf/,
      );
    });

    await t.test("is found on the host", async (t) => {
      assert.equal((await start(t, [join(cwd, "agent")], { env }).ended).code, 0);
    });
  });
});

test("--include-models fails with the remedy", async (t) => {
  const cwd = folder(t);
  const attempt = (name, files) => {
    writeFiles(cwd, { ...workflow({ chat: { model: name, prompt: "x" } }), ...files });
    return failure(t, ["prepackage", ".", "-o", "agent", "--include-models"], { cwd });
  };

  await t.test("for a model that Ollama lacks", async () => {
    assert.match(await attempt("tiny:1b"), /ollama pull tiny:1b/);
  });

  await t.test("for a file that is missing", async () => {
    assert.match(await attempt(model), /Cannot find the model[\s\S]*Download/);
  });

  await t.test("for a Git LFS pointer", async () => {
    assert.match(
      await attempt(model, { [model]: "version https://git-lfs" }),
      /not a GGUF model[\s\S]*git lfs pull/,
    );
  });

  await t.test("and writes no executable", () => {
    assert.equal(existsSync(join(cwd, "agent")), false);
  });
});

test("llama.cpp is no dependency of the project", () => {
  assert.doesNotMatch(readFileSync(join(ROOT, "package-lock.json"), "utf8"), /llama-cpp/);
});

test("a JSON Schema is put in the grammar's terms, and what it cannot enforce is named", () => {
  const unenforced = new Set();
  const schema = {
    properties: { a: { anyOf: [{ $ref: "#/definitions/n" }, { type: "null" }] }, b: { type: "object" } },
    definitions: { n: { type: "integer", minimum: 1 } },
  };
  assert.deepEqual(grammarSchema(schema, unenforced), {
    type: "object",
    $defs: { n: { type: "integer", minimum: 1 } },
    properties: {
      a: { oneOf: [{ $ref: "#/$defs/n" }, { type: "null" }] },
      b: { type: "object", additionalProperties: true },
    },
  });
  assert.deepEqual([...unenforced], ["minimum"]);
});
