// Each backend's address, key and dialect.
import assert from "node:assert/strict";
import { test } from "node:test";
import { resolveEndpoint } from "../../src/models/backends.ts";
import { protocolOf } from "../../src/models/protocol-choice.ts";
import { asker } from "../support/asking.ts";
import { standIn } from "../support/http.ts";
import { answerAs, model } from "../support/models.ts";

const tools = [{ name: "add", description: "", parameters: { type: "object" } }];

test("a backend's own address and key come from its variables", (t) => {
  const { host } = asker(t, {
    AZURE_OPENAI_ENDPOINT: "https://shop.openai.azure.com/",
    AZURE_OPENAI_API_KEY: "azure-key",
    AWS_DEFAULT_REGION: "eu-west-1",
    AWS_BEARER_TOKEN_BEDROCK: "bedrock-key",
    CLOUDFLARE_ACCOUNT_ID: "abc",
    CLOUDFLARE_API_TOKEN: "cloudflare-key",
    MARITACA_API_KEY: "maritaca-key",
    ERNIE_API_KEY: "ernie-key",
  });
  const addresses = {
    azure: "https://shop.openai.azure.com/openai/v1",
    bedrock: "https://bedrock-runtime.eu-west-1.amazonaws.com/openai/v1",
    cloudflare: "https://api.cloudflare.com/client/v4/accounts/abc/ai/v1",
    maritaca: "https://chat.maritaca.ai/api",
    ernie: "https://qianfan.baidubce.com/v2",
  };
  for (const [backend, address] of Object.entries(addresses)) {
    const { baseUrl, apiKey } = resolveEndpoint({ backend, model: "m" }, host);
    assert.deepEqual([baseUrl, apiKey], [address, `${backend}-key`]);
  }
});

test("an address that lacks its variable, or has a bad one, names it", (t) => {
  const { host } = asker(t, { AWS_REGION: "eu/west" });
  assert.throws(
    () => resolveEndpoint({ backend: "cloudflare", model: "m" }, host),
    /CLOUDFLARE_ACCOUNT_ID is not set/,
  );
  assert.throws(() => resolveEndpoint({ backend: "bedrock", model: "m" }, host), /AWS_REGION is not valid/);
});

test("the Responses API is chosen only where a model needs it", () => {
  const chosen = (backend, model, more) =>
    protocolOf({ tools, messages: [], ...more }, { backend, model, isHosted: true });
  for (const [expected, ...asked] of [
    ["chat", "openai", "gpt-4o"],
    ["chat", "openai", "gpt-5.5"],
    ["chat", "azure", "gpt-35-turbo"],
    ["chat", "openai", "gpt-6-astra", { tools: [] }],
    ["chat", "openai", "gemini-2.5-pro"],
    ["chat", "openrouter", "gpt-6-astra"],
    ["responses", "openai", "gpt-5.5", { reasoning: "high" }],
    ["responses", "bedrock", "us.openai.gpt-6-sol"],
    ["responses", "perplexity", "openai/gpt-5.5"],
  ])
    assert.equal(chosen(...asked), expected, asked.join(" "));
});

test("a baseUrl", async (t) => {
  const { ask } = asker(t);
  const { url, requests } = await model(t, "openai", ["ok"]);
  const reached = async (backend, path, more, apiKey = "the-key") => {
    await ask({ backend, model: "m", baseUrl: url + path, apiKey }, more);
    return requests.at(-1);
  };
  const deployment = "/openai/deployments/mine";

  await t.test("gets /v1 only where it names no version", async () => {
    for (const [backend, path, expected] of [
      ["openai", "/api/paas/v4", "/api/paas/v4/chat/completions"],
      ["openai", "/v1beta/openai/", "/v1beta/openai/chat/completions"],
      ["openai", "/api?team=a", "/api/v1/chat/completions?team=a"],
      ["openai", "/v1/chat/completions", "/v1/chat/completions"],
      ["openai", `${deployment}?api-version=1`, `${deployment}/chat/completions?api-version=1`],
      [
        "azure",
        `${deployment}/chat/completions?api-version=1`,
        `${deployment}/chat/completions?api-version=1`,
      ],
      ["azure", "/openai", "/openai/v1/chat/completions"],
      ["google", "/v1beta", "/v1beta/openai/chat/completions"],
    ])
      assert.equal((await reached(backend, path)).url, expected);
  });

  await t.test("at Azure gets a key as api-key, and an Entra token as a bearer", async () => {
    const keysOf = ({ headers }) => [headers["api-key"], headers.authorization];
    assert.deepEqual(keysOf(await reached("azure", "")), ["the-key", undefined]);
    assert.deepEqual(keysOf(await reached("azure", "", {}, "eyJ.a.b")), [undefined, "Bearer eyJ.a.b"]);
    assert.equal((await reached("openai", `${deployment}?api-version=1`)).headers["api-key"], "the-key");
  });

  await t.test("of an Azure deployment leads to its resource's Responses API", async () => {
    const { url: path, json } = await reached("azure", `${deployment}?api-version=1`, { api: "responses" });
    assert.deepEqual([path, json.model], ["/openai/v1/responses", "mine"]);
  });

  await t.test("of Cohere leads to its compatible API when there are tools", async () => {
    assert.equal((await reached("cohere", "", { tools })).url, "/compatibility/v1/chat/completions");
  });
});

test("Perplexity's Sonar models become presets of its Agent API", async (t) => {
  const { chat, bodies } = await model(t, "perplexity", ["ok"]);
  const { content } = await asker(t).ask({ ...chat, model: "sonar-pro" }, { json: { type: "object" } });
  const [{ model: name, preset, response_format }] = bodies();
  assert.deepEqual(
    [content, name, preset, response_format.type],
    ["ok", "perplexity/sonar", "low", "json_schema"],
  );
});

test("thinking that is counted only in the total is output", async (t) => {
  const usage = { prompt_tokens: 10, completion_tokens: 2, total_tokens: 50 };
  const { url } = await standIn(t, () => ({ choices: [{ message: { content: "ok" } }], usage }));
  assert.equal((await asker(t).ask({ backend: "google", baseUrl: url })).usage.outputTokens, 40);
});

test("a server that counts a stream only when asked is asked from then on", async (t) => {
  const { ask } = asker(t);
  const { chat } = await model(t, "openai", [{ text: "ok", usage: [4, 2] }]);
  await ask(chat, { streaming: true });
  assert.equal((await ask(chat, { streaming: true })).usage.inputTokens, 4);
});

test("a model under a name of its own", async (t) => {
  const { ask, io } = asker(t);
  /** Gives the request that was answered, after the others were refused with `reason`. */
  const afterRefusal = async (t, backend, isRefused, reason, more) => {
    const { url, requests } = await standIn(t, (request, response) => {
      if (isRefused(request.json)) throw new Error(reason);
      return answerAs(backend, request, response, "ok");
    });
    await ask({ backend, model: "mine", baseUrl: url }, more);
    return requests.at(-1).json;
  };

  for (const [reason, key, wire] of [
    ["Model grok-4 does not support parameter presencePenalty.", "presencePenalty", "presence_penalty"],
    ["Penalty is not enabled for models/gemini-2.5-flash", "frequencyPenalty", "frequency_penalty"],
    ["Argument not supported on this model: stop", "stopWords", "stop"],
    ["Unrecognized request argument supplied: top_k", "topK", "top_k"],
  ]) {
    await t.test(`has ${key} dropped, with a warning`, async (t) => {
      const body = await afterRefusal(t, "openai", (json) => wire in json, reason, {
        sampling: { [key]: 1, topP: 1 },
      });
      assert.equal(body.top_p, 1);
      assert.match(io.written, new RegExp(`"mine" does not take ${key}`));
    });
  }

  await t.test("fails on a value that is out of range", async (t) => {
    const reason = "temperature must be at most 2";
    await assert.rejects(
      afterRefusal(t, "openai", (json) => json.temperature, reason, { sampling: { temperature: 9 } }),
      /at most 2/,
    );
  });

  await t.test("has max_tokens renamed, with a warning", async (t) => {
    const reason =
      "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.";
    const body = await afterRefusal(t, "openai", (json) => json.max_tokens, reason, {
      sampling: { maxTokens: 9 },
    });
    assert.equal(body.max_completion_tokens, 9);
    assert.match(io.written, /maxTokens is sent as the other/);
  });

  await t.test("gets the Responses API when it says so", async (t) => {
    const reason =
      "Function tools with reasoning_effort are not supported in /v1/chat/completions. Use /v1/responses.";
    assert.ok((await afterRefusal(t, "openai", (json) => json.messages, reason, { tools })).input);
  });

  await t.test("gets the longest answer that it allows", async (t) => {
    const reason = "max_tokens: 32000 > 8192, which is the maximum allowed number of output tokens";
    assert.equal(
      (await afterRefusal(t, "anthropic", (json) => json.max_tokens > 8192, reason)).max_tokens,
      8192,
    );
  });

  await t.test("is asked for JSON in words when it takes no format", async (t) => {
    await afterRefusal(t, "openai", (json) => json.response_format, "response_format is unavailable", {
      json: { type: "object" },
    });
    assert.match(io.written, /refuses the JSON format/);
  });

  await t.test("fails in the end if it refuses everything", async (t) => {
    const reason =
      "unsupported: temperature max_tokens tool_choice reasoning none cache_control stream_options json_schema";
    const more = {
      tools,
      toolChoice: "required",
      reasoning: "off",
      promptCaching: true,
      streaming: true,
      json: true,
      sampling: { temperature: 1, maxTokens: 1 },
    };
    await assert.rejects(
      afterRefusal(t, "openai", () => true, reason, more),
      /answered 400/,
    );
  });
});

test("a gateway without the Responses API gets chat completions", async (t) => {
  const { url, requests } = await standIn(t, (request, response) =>
    request.json.input
      ? response.writeHead(404).end("Not found")
      : answerAs("openai", request, response, "ok"),
  );
  await asker(t).ask({ backend: "openai", model: "gpt-5.6-sol", baseUrl: url }, { tools });
  assert.equal(requests.at(-1).json.reasoning_effort, "none");
});
