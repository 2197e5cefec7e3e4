import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { certificate, portCloses, send } from "../support/http.ts";
import { kdeps, serve } from "../support/kdeps.ts";
import { api, respond, under, workflow } from "../support/project.ts";
import { eventually, folder, freePort, writeFiles } from "../support/sandbox.ts";

const served = (t, resources, settings, options) =>
  serve(t, folder(t, workflow(resources, settings)), options);

test("routing", async (t) => {
  const routes = [{ path: "/users/:id", methods: ["GET"] }, { path: "/users/me" }, { path: "/files/*" }];
  const { url } = await served(t, respond("{{ request.path }} {{ get('id') }}"), api({ routes }));

  await t.test("a path parameter is decoded, and wins over the query", async () => {
    assert.equal(
      (await send(url, "/users/a%20b%2Fc?id=query")).text,
      '{"success":true,"data":"/users/a b%2Fc a b/c"}',
    );
  });

  await t.test("a fixed segment wins over a parameter", async () => {
    assert.equal((await send(url, "/users/me?id=1&id=2")).json.data, "/users/me 1");
  });

  await t.test("* takes the rest of the path", async () => {
    assert.equal((await send(url, "/files/a/b")).status, 200);
  });

  const [missing, wrong] = [await send(url, "/users/1/"), await send(url, "/users/1", { method: "PUT" })];

  await t.test("an unknown path is 404", () => {
    assert.deepEqual([missing.status, missing.text], [404, "404 page not found"]);
  });

  await t.test("a wrong method is 405, with those that are allowed", () => {
    assert.deepEqual([wrong.status, wrong.text, wrong.headers.allow], [405, "Method Not Allowed", "GET"]);
  });

  const health = await send(url, "/health", { headers: { "x-request-id": "mine" } });

  await t.test("/health names the workflow", () => {
    assert.equal(health.text, '{"status":"ok","workflow":{"name":"sample","version":"1.0.0"}}');
  });

  await t.test("a reply carries the request's id and the security headers", () => {
    assert.deepEqual([health.headers["x-request-id"], health.headers["x-frame-options"]], ["mine", "DENY"]);
  });
});

test("a request's body", async (t) => {
  const { url } = await served(t, respond({ body: "request.body" }), api({ maxBodyBytes: 1000 }));
  const post = (body, type, headers) =>
    send(url, "/", { body, headers: { ...(type && { "content-type": type }), ...headers } });
  const form = "application/x-www-form-urlencoded";
  const bodies = [
    [["a=1&a=2&b=x+%C3%A9", form], { a: "1", b: "x é" }],
    [['{"a":1}', form], { a: 1 }],
    [['\ufeff{"a":1}'], { a: 1 }],
    [["", "application/json"], {}],
    [["[1]", "application/json"], [1]],
    [["plain", "text/plain"], "plain"],
    [[Buffer.from('{"a":"é"}', "latin1"), "application/json; charset=iso-8859-1"], { a: "é" }],
    [[gzipSync('{"a":1}'), "application/json", { "content-encoding": "gzip" }], { a: 1 }],
  ];

  await t.test("is read from every kind of content", async () => {
    for (const [args, expected] of bodies) assert.deepEqual((await post(...args)).json.data.body, expected);
  });

  await t.test("keeps every digit of a large integer", async () => {
    assert.match((await post('{"n":9007199254740993}', "application/json")).text, /"n":9007199254740993/);
  });

  await t.test("is refused with the place when its JSON is broken", async () => {
    const broken = await post('{"a":}', "application/json");
    assert.deepEqual([broken.status, broken.json.error.code], [400, "BAD_REQUEST"]);
    assert.match(broken.json.error.message, /line 1, column 6/);
  });

  await t.test("is refused over the limit, compressed or not", async () => {
    for (const args of [
      ["x".repeat(1001)],
      [gzipSync("x".repeat(100_000)), "text/plain", { "content-encoding": "gzip" }],
    ]) {
      assert.deepEqual((await post(...args)).json.error, {
        code: "REQUEST_TOO_LARGE",
        message: "request body exceeds limit of 1000 bytes",
      });
    }
  });
});

test("the envelopes", async (t) => {
  const apiResponse = {
    success: "get('ok', true)",
    response: "{{ get('fail') ? fail('the cause') : get('data') }}",
    headers: { "Content-Type": "get('type', 'application/json')" },
  };
  const server = await served(t, { apiResponse }, api());
  const ask = (json) => send(server.url, "/p", { json });

  await t.test("text that holds a JSON object is sent as that object", async () => {
    assert.equal((await ask({ data: '{"a":1}' })).text, '{"success":true,"data":{"a":1}}');
  });

  await t.test("text that holds a number stays text", async () => {
    assert.equal((await ask({ data: "7" })).text, '{"success":true,"data":"7"}');
  });

  await t.test("another Content-Type gets no envelope", async () => {
    assert.equal((await ask({ data: "a,b", type: "text/csv" })).text, "a,b");
  });

  await t.test("success: false is a 500 that keeps its data", async () => {
    const refused = await ask({ ok: false, data: 1 });
    assert.deepEqual(
      [refused.status, refused.json.error.code, refused.json.data],
      [500, "RESOURCE_FAILED", 1],
    );
  });

  const { json, headers } = await ask({ fail: true });

  await t.test("a failure hides its cause from the client", () => {
    assert.deepEqual(json.error, { code: "INTERNAL_ERROR", message: "Internal server error" });
  });

  await t.test("a failure names its request", () => {
    assert.deepEqual(
      { ...json.meta, timestamp: 0 },
      { requestID: headers["x-request-id"], timestamp: 0, path: "/p", method: "POST" },
    );
  });

  await t.test("a failure's cause is logged", async () => {
    await eventually(
      () => /Resource "main" .* failed: the cause/.test(server.stderr),
      "the cause to be logged",
    );
  });
});

test("the token", async (t) => {
  const routes = [{ path: "/open/*", public: true }, { path: "/private" }];
  const options = { env: { KDEPS_API_AUTH_TOKEN: "a-long-token" }, args: ["--host", "127.0.0.1"] };
  const { url } = await served(t, respond("request.path"), api({ routes }), options);
  const status = async (path, headers) => (await send(url, path, { headers })).status;
  const guarded = [
    "/private",
    "/unknown",
    "/open/../private",
    "/open/%2e%2e/private",
    "/%70rivate",
    "//private",
    `${url}/private`,
    "/private;/open/",
  ];

  await t.test("guards every route that is not public, however it is spelt", async () => {
    for (const path of guarded) assert.equal(await status(path), 401, path);
  });

  await t.test("is not needed for a public route or /health", async () => {
    assert.deepEqual([await status("/open/a"), await status("/health")], [200, 200]);
  });

  await t.test("is refused on a public route too if it is wrong", async () => {
    assert.equal(await status("/open/a", { "x-api-key": "wrong" }), 401);
  });

  await t.test("is taken as a bearer token or as X-API-Key", async () => {
    assert.equal(await status("/private", { authorization: "Bearer a-long-token" }), 200);
    assert.equal(await status("/private", { "x-api-key": "a-long-token" }), 200);
  });
});

const from = (server, origin, method) => send(server.url, "/", { method, headers: { origin } });

test("without cors, only pages of this machine may call", async (t) => {
  const open = await served(t, respond(1), api());
  assert.match((await from(open, "https://other.test")).json.error.message, /cors.allowOrigins/);
  assert.equal((await from(open, "http://localhost:3000")).status, 200);
});

test("with cors", async (t) => {
  const listed = await served(
    t,
    respond(1),
    api({ cors: { allowOrigins: ["https://a.test"], allowCredentials: true, maxAge: "1h" } }),
  );

  await t.test("a listed origin's preflight gets the settings", async () => {
    const { status, headers } = await from(listed, "https://a.test", "OPTIONS");
    const names = ["allow-origin", "allow-credentials", "max-age"];
    assert.deepEqual(
      [status, ...names.map((name) => headers[`access-control-${name}`])],
      [200, "https://a.test", "true", "3600"],
    );
  });

  await t.test("another origin is not allowed", async () => {
    assert.equal((await from(listed, "https://b.test")).headers["access-control-allow-origin"], undefined);
  });
});

test("the rate limit goes by the client that a trusted proxy names", async (t) => {
  const { url } = await served(
    t,
    respond("request.IP"),
    api({ rateLimit: { requestsPerMinute: 1 }, trustedProxies: ["127.0.0.0/8"] }),
  );
  const from = (ip) => send(url, "/", { headers: { "x-forwarded-for": ip } });
  assert.equal((await from("192.0.2.1")).json.data, "192.0.2.1");
  assert.equal((await from("192.0.2.2")).status, 200);
  const { status, headers } = await from("192.0.2.1");
  assert.deepEqual([status, headers["retry-after"]], [429, "60"]);
});

test("while a request is in flight", async (t) => {
  const root = folder(
    t,
    workflow(
      respond("done", { exec: { command: "touch began; until [ -e go ]; do sleep 0.02; done" } }),
      api({ maxConcurrent: 1 }),
    ),
  );
  const server = await serve(t, root);
  const first = send(server.url);
  await eventually(() => existsSync(join(root, "began")));

  await t.test("one beyond maxConcurrent is refused", async () => {
    assert.equal((await send(server.url)).json.error.code, "SERVICE_UNAVAILABLE");
  });

  await t.test("a stop closes the port, and lets it finish", async () => {
    const stopped = server.stop();
    await portCloses(server.url);
    writeFiles(root, { go: "" });
    assert.equal((await first).json.data, "done");
    assert.equal((await stopped).code, 0);
  });
});

test("a server with a certificate speaks TLS, and sends HSTS", async (t) => {
  const { certFile, keyFile, cert } = certificate(t);
  const { url } = await served(t, respond(1), { ...api(), certFile, keyFile });
  assert.match((await send(url, "/", { ca: cert })).headers["strict-transport-security"], /max-age=31536000/);
});

test("the ports of an agency", async (t) => {
  const portNum = await freePort();
  const root = folder(t, {
    "agency.yaml": "name: all\n",
    ...under("agents/a", workflow(respond("a"), api(), { name: "a" })),
    ...under("agents/b", workflow(respond("b"), api({ portNum }), { name: "b" })),
    ...under("agents/c", workflow(respond("c"), api({ portNum }), { name: "c" })),
  });
  const all = await serve(t, root);

  await t.test("each agent with a port of its own listens", async () => {
    assert.equal((await send(`http://127.0.0.1:${portNum}`)).json.data, "b");
  });

  await t.test("a second agent on one port is warned of", () => {
    assert.match(all.stderr, /"c" is reachable only through agent: calls/);
  });

  await t.test("a port in use is a clear error", async (t) => {
    const busy = await kdeps(t, ["run", root, "--port", String(portNum)]);
    assert.deepEqual(
      [busy.code, busy.stderr.split("\n")[0]],
      [1, `error: Cannot listen on 127.0.0.1:${portNum}: the port is already in use`],
    );
  });

  await t.test("--entry-only opens the entry agent's alone", async (t) => {
    await all.stop();
    await serve(t, root, { args: ["--entry-only"] });
    await assert.rejects(send(`http://127.0.0.1:${portNum}`), { code: "ECONNREFUSED" });
  });
});
