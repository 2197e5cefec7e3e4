// The page of a prepackaged agent, in Chromium.
import assert from "node:assert/strict";
import { test } from "node:test";
import { chromiumPage } from "../splicing/support.ts";
import { send, standIn } from "../support/http.ts";
import { launch, prepackage } from "../support/kdeps.ts";
import { answerAs } from "../support/models.ts";
import { eventually, outputOf } from "../support/sandbox.ts";

const TOKEN = "a-token-for-the-page";
const MARKUP = `<img src=x onerror="document.title='ran'">`;

/** A model that repeats what it is told. After "wait" it writes one word and never ends. */
async function parrot(t) {
  const server = await standIn(t, (request, response) => {
    const said = request.json.messages.at(-1).content;
    if (said !== "wait") return answerAs("ollama", request, response, said);
    response.on("close", () => (server.wasLeft = true));
    response.writeHead(200, { "Content-Type": "application/x-ndjson" });
    response.write(
      `${JSON.stringify({ message: { role: "assistant", content: "Beginning " }, done: false })}\n`,
    );
    return new Promise(() => {});
  });
  return server;
}

const workflow = (modelUrl) => `
name: desk
version: "1.0.0"
settings: { apiServer: { ui: true } }
entries:
  - name: talk
    target: answer
    model: true
    inputs: &inputs [{ name: prompt, required: true }, { name: messages, type: array, default: [] }]
  - { name: write, target: answer, route: POST /write, inputs: *inputs }
  - name: greet
    target: greeting
    route: POST /greet/:name
    inputs: [{ name: name }, { name: word, default: Hello }, { name: times, type: integer, default: 1 }]
  - { name: upload, target: content, route: POST /upload, inputs: [{ name: doc, type: file, required: true }] }
resources:
  - actionId: answer
    chat:
      { backend: ollama, baseUrl: "${modelUrl}", model: parrot, streamToCaller: true,
        prompt: "{{ inputs.prompt }}", messages: "{{ inputs.messages }}" }
    apiResponse: { response: "{{ llm.response('answer') }}" }
  - actionId: greeting
    apiResponse: { response: "{{ repeat(inputs.word, inputs.times) }}, {{ inputs.name }}" }
  - actionId: content
    apiResponse: { response: "{{ inputs.doc.name }}: {{ decodeText(inputs.doc) }}" }
`;

test("the page", async (t) => {
  const page = await chromiumPage(t);
  if (!page) return;
  page.setDefaultTimeout(15_000);
  const model = await parrot(t);
  const executable = await prepackage(t, { "workflow.yaml": workflow(model.url) });
  const agent = await launch(t, executable, {
    args: ["--host", "127.0.0.1"],
    env: { KDEPS_API_AUTH_TOKEN: TOKEN },
  });
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  const shown = page.locator(".entry:not([hidden])");
  const reply = shown.getByRole("region", { name: "Reply" }).locator("pre");
  const enter = async (label, text) => {
    const field = page.getByLabel(label).filter({ visible: true });
    await field.fill(text);
    await field.press("Enter");
  };
  const say = async (text) => {
    await enter("Message", text);
    await shown.getByRole("button", { name: "Try again" }).waitFor();
    await shown.locator(".markdown").last().locator("p").first().waitFor();
    return shown.locator(".markdown").last();
  };
  const open = async (name) => {
    await page.getByRole("link", { name }).click();
    await page.getByRole("heading", { name }).waitFor();
  };

  await t.test("only what describes the agent needs the token", async () => {
    const shell = await send(agent.url, "/_ui");
    assert.equal(shell.status, 200);
    assert.match(shell.headers["content-security-policy"], /^default-src 'none'; script-src 'self';/);
    for (const path of ["/_ui/agent.json", "/_ui/openapi.json"])
      assert.equal((await send(agent.url, path)).status, 401);
    const { json } = await send(agent.url, "/_ui/openapi.json", { headers: { "X-Api-Key": TOKEN } });
    assert.equal(json.paths["/greet/{name}"].post.operationId, "greet");
  });

  await t.test("asks for the token until it is right", async () => {
    await page.goto(`${agent.url}/_ui/`);
    await enter("Token", "wrong");
    await page.getByText("That token was not accepted.").waitFor();
    await enter("Token", TOKEN);
    await page.getByRole("heading", { name: "desk" }).waitFor();
  });

  await t.test("holds a conversation, in Markdown", async () => {
    assert.equal(await (await say("I am **Ada**")).locator("strong").innerText(), "Ada");
    assert.equal(await (await say("Who am I?")).innerText(), "Who am I?");
    assert.deepEqual(
      model.requests.at(-1).json.messages.map(({ role, content }) => `${role}: ${content}`),
      ["user: I am **Ada**", "assistant: I am **Ada**", "user: Who am I?"],
    );
  });

  await t.test("shows a reply's HTML as text", async () => {
    assert.equal(await (await say(MARKUP)).innerText(), MARKUP);
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.title(), "desk");
  });

  await t.test("makes a link of an image, and none of a script's address", async () => {
    const answer = await say(`![chart](${model.url}/chart.png) [run](javascript:void(0))`);
    const addresses = await answer.locator("a").evaluateAll((links) => links.map(({ href }) => href));
    assert.deepEqual(addresses, [`${model.url}/chart.png`, ""]);
    assert.deepEqual(
      requested.filter((url) => !url.startsWith(agent.url)),
      [],
    );
  });

  for (const [entry, label] of [
    ["talk", "Message"],
    ["write", "prompt"],
  ]) {
    await t.test(`shows the tokens of "${entry}" as they come, and Stop ends the model's call`, async () => {
      model.wasLeft = false;
      await open(entry);
      await enter(label, "wait");
      await shown.getByText("Beginning").waitFor();
      await shown.getByRole("button", { name: "Stop" }).click();
      await shown.getByText("Stopped.").waitFor();
      await eventually(() => model.wasLeft, "the model's call to end");
    });
  }

  await t.test("sends a form, and its curl line gives the same reply", async () => {
    await open("greet");
    await shown.getByLabel("name").fill("A&B ?");
    await shown.getByLabel("word").fill("it's $HOME");
    await enter("times", "2");
    assert.equal(await reply.innerText(), "it's $HOMEit's $HOME, A&B ?");
    const curl = await shown.getByRole("region", { name: "With curl" }).locator("pre").innerText();
    assert.ok(!curl.includes(TOKEN));
    const printed = outputOf("sh", ["-c", curl], {
      env: { PATH: process.env.PATH, KDEPS_API_AUTH_TOKEN: TOKEN },
    });
    assert.equal(JSON.parse(printed).data, await reply.innerText());
  });

  await t.test("names the input that is wrong", async () => {
    await enter("times", "many");
    assert.match(await shown.getByRole("alert").innerText(), /times: expected integer/);
  });

  await t.test("uploads a file", async () => {
    await open("upload");
    await shown
      .getByLabel("doc")
      .setInputFiles({ name: "a.txt", mimeType: "text/plain", buffer: Buffer.from(MARKUP) });
    await shown.getByRole("button", { name: "Send" }).click();
    assert.equal(await reply.innerText(), `a.txt: ${MARKUP}`);
  });

  await t.test("says so when the agent has gone", async () => {
    await agent.stop("SIGKILL");
    await shown.getByRole("button", { name: "Send" }).click();
    assert.match(await shown.getByRole("alert").innerText(), /The agent cannot be reached/);
  });
});
