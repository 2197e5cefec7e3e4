// An agent with `auth.jwt`, as its callers see it.
import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { test } from "node:test";
import {
  Client,
  ClientCredentialsProvider,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import { UnsecuredJWT } from "jose";
import { agentFiles, clientOf } from "../runs/served-agent.ts";
import { chromiumPage } from "../splicing/support.ts";
import { certificate, send, standIn } from "../support/http.ts";
import { failure, kdeps, serve, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";
import { BY_SECRET, bearer, claimsOf, inSeconds, issuerOf, keyPair, signed } from "./support.ts";

const TOKEN = "the-operators-token";
const POST = { method: "POST" };
const LOOPBACK = ["--host", "127.0.0.1"];

test("an agent that takes JWTs", async (t) => {
  const issuer = await issuerOf(t);
  const llm = await model(t, "openai", ["Hello."]);
  const app = await standIn(t, () => ({}));
  app.server.on("upgrade", (_request, socket) =>
    socket.end("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n"),
  );
  const jwt = { ...issuer.jwt, approvers: { claim: "roles", value: "approver" } };
  const files = agentFiles({
    settings: {
      apiServer: { ui: true, auth: { jwt } },
      webServer: { routes: [{ path: "/app", serverType: "app", appPort: app.port }] },
    },
    entries: {
      me: { route: "POST /me", target: "who", tool: true, description: "Says who calls." },
      open: { route: "POST /open", target: "who", public: true },
      later: { route: "POST /later", target: "who", background: true, inputs: [{ name: "text" }] },
      talk: { route: "POST /talk", target: "chat" },
      count: { route: "POST /count", target: "counter" },
      named: { model: true, target: "name" },
    },
    resources: [
      { actionId: "who", ...respond({ user: "{{ request.user }}" }) },
      { actionId: "name", ...respond("I see {{ request.user.sub }}") },
      { actionId: "chat", chat: { ...llm.chat, prompt: "Hi", conversation: "same" } },
      {
        actionId: "counter",
        before: ["set('n', (get('n', 'session') ?? 0) + 1, 'session')"],
        ...respond("{{ get('n', 'session') }}"),
      },
    ],
  });
  const root = folder(t, files);
  const env = { KDEPS_API_AUTH_TOKEN: TOKEN, ...llm.env };
  const agent = await serve(t, root, { env, args: [...LOOPBACK, "--debug"] });
  const tokens = await Promise.all([{}, { sub: "bob" }, { sub: "cy", roles: ["approver"] }].map(issuer.sign));
  const [ada, bob, approver, operator] = [...tokens, TOKEN].map((token) =>
    clientOf(agent.url, bearer(token)),
  );
  const nobody = clientOf(agent.url);
  const idsFor = async (client, query = "") =>
    (await client.ask(`/_runs${query}`)).json.data.runs.map(({ runId }) => runId);

  await t.test("request.user holds the claims", async () => {
    const claims = claimsOf(issuer.url, { aud: ["other", "orders"], team: { name: "blå" } });
    const { json } = await send(agent.url, "/me", { ...POST, headers: bearer(await issuer.sign(claims)) });
    assert.deepEqual(json.data.user, claims);
  });

  await t.test("it is nil for the operator and on a public route, whatever else is sent", async () => {
    const forged = {
      json: { user: { sub: "x" }, "request.user": 1, request: { user: 1 } },
      headers: { user: "x" },
    };
    assert.deepEqual((await operator.ask("/me?user=x", forged)).json.data, { user: null });
    assert.deepEqual((await nobody.ask("/open?user=x", forged)).json.data, { user: null });
    assert.equal((await ada.ask("/open", POST)).json.data.user.sub, "ada");
  });

  await t.test("the operator's key beside a JWT leaves the caller that user", async () => {
    const { json } = await ada.ask("/me", { ...POST, headers: { "x-api-key": TOKEN } });
    assert.equal(json.data.user.sub, "ada");
  });

  await t.test("each bad token is a 401 that says why", async () => {
    const claims = claimsOf(issuer.url);
    const stranger = keyPair().privateKey;
    for (const [token, reason] of [
      [issuer.sign({ exp: inSeconds(-1) }), "has expired"],
      [issuer.sign({ exp: undefined }), "exp claim is missing"],
      [issuer.sign({ sub: undefined }), "sub claim is missing"],
      [issuer.sign({ sub: "" }), "sub claim is not accepted"],
      [issuer.sign({ nbf: inSeconds(300) }), "nbf claim is not accepted"],
      [issuer.sign({ iss: "other" }), "iss claim is not accepted"],
      [issuer.sign({ aud: "other" }), "aud claim is not accepted"],
      [new UnsecuredJWT(claims).encode(), "algorithm is not accepted"],
      [
        signed(claims, Buffer.from(issuer.key.pem), { alg: "HS256", kid: "first" }),
        "algorithm is not accepted",
      ],
      [signed(claims, stranger, { alg: "ES256", kid: "unknown" }), "key is unknown"],
      [signed(claims, stranger, { alg: "ES256", kid: "first" }), "signature is wrong"],
      ["nonsense", "cannot be read"],
    ]) {
      const { status, headers } = await send(agent.url, "/me", { ...POST, headers: bearer(await token) });
      assert.equal(status, 401, reason);
      assert.match(
        headers["www-authenticate"],
        RegExp(`^Bearer error="invalid_token", error_description="[^"]+ ${reason}"$`),
      );
    }
  });

  await t.test("every door asks for a token, and takes a JWT", async () => {
    for (const path of ["/v1/models", "/_runs", "/_ui/agent.json", "/_ui/openapi.json"]) {
      const { status, headers } = await nobody.ask(path);
      assert.deepEqual(
        [status, headers["www-authenticate"], (await ada.ask(path)).status],
        [401, "Bearer", 200],
        path,
      );
    }
  });

  /** Sends only a request's head, and gives the first thing that comes back. */
  async function firstAnswer(path, method, headers) {
    const sent = request(agent.url, { path, method, headers, agent: false }).on("error", () => {});
    sent.flushHeaders();
    const events = ["continue", "response", "upgrade"];
    const [reply] = await Promise.race(events.map((name) => once(sent, name)));
    sent.destroy();
    if (reply?.statusCode === 401) assert.match(reply.headers["www-authenticate"], /invalid_token/);
    return reply?.statusCode ?? 100;
  }

  await t.test("a body is invited only once the token has passed", async () => {
    const head = { expect: "100-continue", "content-length": 5 };
    assert.equal(await firstAnswer("/me", "POST", { ...head, ...bearer("a.b.c") }), 401);
    assert.equal(await firstAnswer("/me", "POST", { ...head, ...bearer(tokens[0]) }), 100);
  });

  await t.test("a WebSocket upgrade takes a good JWT and refuses a bad one", async () => {
    const head = { connection: "Upgrade", upgrade: "websocket" };
    assert.equal(await firstAnswer("/app", "GET", { ...head, ...bearer("a.b.c") }), 401);
    assert.equal(await firstAnswer("/app", "GET", { ...head, ...bearer(tokens[0]) }), 101);
  });

  await t.test("MCP's client finds the issuer by itself, and calls as its subject", async () => {
    const metadata = `${agent.url}/.well-known/oauth-protected-resource/mcp`;
    assert.equal(
      (await nobody.ask("/mcp", POST)).headers["www-authenticate"],
      `Bearer resource_metadata="${metadata}"`,
    );
    const authProvider = new ClientCredentialsProvider({
      clientId: "robot",
      clientSecret: "robots-secret",
      expectedIssuer: issuer.url,
    });
    const client = new Client({ name: "test", version: "1" });
    await client.connect(new StreamableHTTPClientTransport(new URL(`${agent.url}/mcp`), { authProvider }));
    const { content } = await client.callTool({ name: "me", arguments: {} });
    await client.close();
    assert.equal(JSON.parse(content[0].text).user.sub, "robot");
    const asked = new URLSearchParams(issuer.requests.find(({ url }) => url === "/token").text);
    assert.equal(asked.get("resource"), `${agent.url}/mcp`);
  });

  await t.test("callers with the same key have a conversation each", async () => {
    for (const client of [ada, bob, operator, ada])
      assert.equal((await client.ask("/talk", POST)).status, 200);
    assert.deepEqual(
      llm.requests.map(({ json }) => (json.messages ?? json.input).length),
      [1, 1, 1, 3],
    );
  });

  await t.test("a session's cookie works for its own user alone", async () => {
    const cookie = (await ada.ask("/count", POST)).headers["set-cookie"][0].split(";")[0];
    const counts = [];
    for (const client of [bob, operator, ada])
      counts.push((await client.ask("/count", { ...POST, headers: { cookie } })).json.data);
    assert.deepEqual(counts, [1, 1, 2]);
  });

  await t.test("a stored response can be named by its own user alone", async () => {
    const [answer] = (await ada.ask("/v1/responses", { json: { model: "named", input: "Hi" } })).json.output;
    assert.equal(answer.content[0].text, "I see ada");
    const input = [
      { type: "item_reference", id: answer.id },
      { role: "user", content: "And?" },
    ];
    const statusFor = async (client) =>
      (await client.ask("/v1/responses", { json: { model: "named", input } })).status;
    assert.deepEqual([await statusFor(bob), await statusFor(ada)], [400, 200]);
  });

  await t.test(
    "a background run has its user, and is hidden from everyone else but the operator",
    async () => {
      const { runId, result, owner } = await ada.run("later", "a", "succeeded");
      assert.deepEqual([result.user.sub, owner], ["ada", "ada"]);
      for (const other of [bob, approver]) {
        assert.equal((await other.ask(`/_runs/${runId}`)).status, 404);
        for (const verb of ["approve", "reject", "cancel", "retry"])
          assert.equal((await other.ask(`/_runs/${runId}/${verb}`, POST)).status, 404);
        assert.deepEqual(await idsFor(other), []);
      }
      assert.deepEqual([await idsFor(ada), await idsFor(operator)], [[runId], [runId]]);
    },
  );

  await t.test("an Idempotency-Key counts for its own user alone", async () => {
    const keyed = { json: { text: "a" }, headers: { "idempotency-key": "same" } };
    const ids = [];
    for (const client of [ada, bob, ada]) ids.push((await client.ask("/note", keyed)).json.data.runId);
    assert.deepEqual(
      ids.map((id) => ids.indexOf(id)),
      [0, 1, 0],
    );
  });

  await t.test("only an approver answers, under their own name", async () => {
    const { runId } = await ada.run("publish", "a", "waiting");
    const approve = async (client, json = {}) =>
      (await client.ask(`/_runs/${runId}/approve`, { json })).status;
    assert.deepEqual(
      [await approve(ada), await approve(bob), await approve(approver, { by: "dee" })],
      [403, 404, 400],
    );
    assert.equal((await approver.ask(`/_runs/${runId}/cancel`, POST)).status, 403);
    assert.equal(await approve(approver), 200);
    assert.equal((await ada.reaches(runId, "succeeded")).result.by, "cy");
    const seen = await approver.show(runId);
    assert.deepEqual([seen.status, seen.result], ["succeeded", undefined]);
  });

  await t.test(
    "an approver's list has what waits for an answer and then their own, at any page size",
    async () => {
      const expected = [];
      for (const client of [approver, approver, ada, bob])
        expected.unshift((await client.run("publish", "a", "waiting")).runId);
      for (const limit of [1, 2, 3, 50]) {
        const listed = [];
        for (let cursor = ""; cursor !== null; ) {
          const { runs, next } = (await approver.ask(`/_runs?limit=${limit}&cursor=${cursor}`)).json.data;
          listed.push(...runs.map(({ runId }) => runId));
          cursor = next;
        }
        assert.deepEqual(listed, expected);
      }
    },
  );

  await t.test("an approver answers on the page", async (t) => {
    const page = await chromiumPage(t);
    if (!page) return;
    const { runId } = await ada.run("publish", "a", "waiting");
    await page.goto(`${agent.url}/_ui#/runs/${runId}`);
    await page.getByLabel("Token").fill(tokens[2]);
    await page.keyboard.press("Enter");
    await page.getByRole("button", { name: "Approve" }).click();
    assert.equal((await ada.reaches(runId, "succeeded")).result.by, "cy");
  });

  await t.test("OpenAPI says that the bearer token is a JWT", async () => {
    assert.equal(
      (await ada.ask("/_ui/openapi.json")).json.components.securitySchemes.bearer.bearerFormat,
      "JWT",
    );
  });

  await t.test("--health-check needs no token", async () => {
    const { stdout } = await succeeds(t, ["run", root, "--health-check", "--port", new URL(agent.url).port]);
    assert.equal(stdout, "ok\n");
  });

  await t.test("no token is in the log", () => {
    for (const token of tokens) assert.ok(!agent.stderr.includes(token.split(".")[2]));
  });
});

const guardedBy = (t, jwt) => folder(t, workflow(respond("{{ request.user.sub }}"), api({ auth: { jwt } })));

test("JWTs alone guard an agent, whose keys come from an authority that it was told to trust", async (t) => {
  const tls = certificate(t);
  const issuer = await issuerOf(t, tls);
  const root = guardedBy(t, issuer.jwt);
  const env = { SSL_CERT_FILE: tls.certFile };
  const agent = await serve(t, root, { env });
  assert.match(agent.stderr, /listens on http:\/\/0\.0\.0\.0/);
  assert.doesNotMatch(agent.stderr, /Anyone who can reach/);
  const url = agent.url.replace("0.0.0.0", "127.0.0.1");
  const headers = { ...bearer(await issuer.sign()), origin: "https://app.example" };
  assert.equal((await send(url, "/", { headers })).json.data, "ada");
  assert.equal((await send(url)).status, 401);
  assert.match((await succeeds(t, ["run", root, "--check"], { env })).stdout, /PASS.*1 key from/);
});

test("keys that cannot be fetched are a 503, and fail --check", async (t) => {
  const issuer = await issuerOf(t);
  const root = guardedBy(t, { ...issuer.jwt, jwksUrl: `${issuer.url}/gone` });
  const agent = await serve(t, root, { args: LOOPBACK });
  const { status, headers } = await send(agent.url, "/", { headers: bearer(await issuer.sign()) });
  assert.deepEqual([status, headers["retry-after"]], [503, "5"]);
  assert.match((await kdeps(t, ["run", root, "--check"])).stdout, /FAIL.*answered 400/s);
});

test("an unset variable stops the start", async (t) => {
  const root = guardedBy(t, { ...BY_SECRET, audience: "{{ env('AUDIENCE') }}" });
  assert.match(await failure(t, ["run", root, "--port", String(await freePort())]), /jwt\.audience is empty/);
});
