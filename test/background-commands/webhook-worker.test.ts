import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { join } from "node:path";
import { test } from "node:test";
import { send, standIn } from "../support/http.ts";
import { launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { eventually, folder } from "../support/sandbox.ts";

const [SECRET, TOKEN] = ["the-webhook-secret", "the-github-token"];
const REPLY = "Thank you. Which version do you run?";
const OPENED = {
  action: "opened",
  issue: { number: 7, title: "It crashes", body: null },
  repository: { full_name: "acme/shop" },
};

/** One issue's comments, as GitHub's REST API serves them. With `hangs`, it stores a comment and never answers. */
async function gitHub(t) {
  const comments = Array.from({ length: 100 }, (_, id) => ({
    id,
    body: "Me too",
    html_url: `comment-${id}`,
  }));
  const server = await standIn(t, ({ method, url, headers, json }, response) => {
    const { pathname, searchParams } = new URL(url, "http://127.0.0.1");
    assert.deepEqual(
      [pathname, headers.authorization],
      ["/repos/acme/shop/issues/7/comments", `Bearer ${TOKEN}`],
    );
    assert.ok(headers["user-agent"]);
    if (method === "GET") {
      const size = Math.min(Number(searchParams.get("per_page") ?? 30), 100);
      const from = (Number(searchParams.get("page") ?? 1) - 1) * size;
      return comments.slice(from, from + size);
    }
    assert.deepEqual([method, Object.keys(json), typeof json.body], ["POST", ["body"], "string"]);
    comments.push({ id: comments.length, body: json.body, html_url: `comment-${comments.length}` });
    response.statusCode = 201;
    return state.hangs ? undefined : comments.at(-1);
  });
  const state = { url: server.url, hangs: false, posted: () => comments.slice(100) };
  return state;
}

test("the webhook-worker template's executable", async (t) => {
  const cwd = folder(t);
  await succeeds(t, ["new", "worker", "--template", "webhook-worker"], { cwd });
  const agent = await prepackage(t, join(cwd, "worker"));
  const ollama = await model(t, "ollama", [JSON.stringify({ kind: "bug", reply: REPLY })]);
  const github = await gitHub(t);
  const env = {
    ...{ OLLAMA_HOST: ollama.url, GITHUB_API_URL: github.url },
    ...{ GITHUB_WEBHOOK_SECRET: SECRET, GITHUB_TOKEN: TOKEN, KDEPS_API_AUTH_TOKEN: "the-api-token" },
  };
  const options = { env, home: folder(t), args: ["--host", "127.0.0.1"] };
  let server = await launch(t, agent, options);

  async function restart() {
    await server.stop("SIGKILL");
    server = await launch(t, agent, options);
  }

  async function deliver(event, delivery, payload) {
    const body = JSON.stringify(payload);
    const headers = {
      "content-type": "application/json",
      "x-github-event": event,
      "x-github-delivery": delivery,
      "x-hub-signature-256": `sha256=${createHmac("sha256", SECRET).update(body).digest("hex")}`,
    };
    const { status, json, text } = await send(server.url, "/hooks/github", { body, headers });
    assert.equal(status, 202, text);
    return json.data.runId;
  }

  const runWhen = (id, status) =>
    eventually(async () => {
      const { data } = (
        await send(server.url, `/_runs/${id}`, { headers: { authorization: "Bearer the-api-token" } })
      ).json;
      assert.notEqual(data.status, "failed", server.stderr);
      return data.status === status && data;
    }, `the run to be ${status}`);

  async function approve(id) {
    const { code, stderr } = await start(t, [agent, "runs", "approve", id], { home: options.home }).ended;
    assert.equal(code, 0, stderr);
  }

  await t.test("passes its own tests", async (t) => {
    assert.match((await start(t, [agent, "--self-test-only"]).ended).stdout, /^4 passed, 0 failed$/m);
  });

  await t.test("passes over a ping", async () => {
    const id = await deliver("ping", "d1", { zen: "Be brief.", hook_id: 1 });
    assert.deepEqual(
      [(await runWhen(id, "succeeded")).result.outcome, ollama.requests.length],
      ["passed over", 0],
    );
  });

  await t.test("comments after an approval that follows a restart, and asks the model once", async () => {
    const id = await deliver("issues", "d2", OPENED);
    const [{ message, data }] = (await runWhen(id, "waiting")).approvals;
    assert.deepEqual([message, data.reply, github.posted()], ["Post this reply on acme/shop#7?", REPLY, []]);
    await restart();
    await approve(id);
    assert.deepEqual((await runWhen(id, "succeeded")).result, {
      outcome: "commented",
      kind: "bug",
      url: "comment-100",
    });
    assert.deepEqual(
      [github.posted().map(({ body }) => body.split("\n")[0]), ollama.requests.length],
      [[REPLY], 1],
    );
  });

  await t.test("does not comment twice if it is killed before GitHub has answered", async () => {
    const id = await deliver("issues", "d3", { ...OPENED, sender: { login: "ada" } });
    await runWhen(id, "waiting");
    github.hangs = true;
    await approve(id);
    await eventually(() => github.posted().length === 2, "the comment");
    github.hangs = false;
    await restart();
    assert.deepEqual(
      [(await runWhen(id, "succeeded")).result.url, github.posted().length],
      ["comment-101", 2],
    );
  });
});
