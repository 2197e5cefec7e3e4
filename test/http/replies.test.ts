import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { send, standIn } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { PNG } from "./support.ts";

test("what a reply carries", async (t) => {
  const other = await standIn(t, ({ url }, response) => response.end(url === "/image" ? PNG : "<p>page</p>"));
  const resources = [
    {
      actionId: "fetch",
      validations: { skip: ["!get('fetch')"] },
      httpClient: { url: `${other.url}/{{ get('fetch') }}` },
    },
    {
      requires: ["fetch"],
      validations: { methods: ["GET", "POST"] },
      before: ["get('remember') && set('seen', true, 'session')"],
      apiResponse: {
        response: "{{ get('name') ? file(get('name')) : output('fetch') ?? get('value') }}",
        headers: {
          "Content-Type": "{{ get('type', 'application/json') }}",
          "Content-Encoding": "gzip",
          "Set-Cookie": ["a=1", "b=2"],
          Link: "{{ get('links', []) }}",
          "X-Method": "{{ request.method }}",
        },
      },
    },
  ];
  const files = {
    "dot.png": PNG,
    "é b.png": PNG,
    "a.gz": gzipSync("zipped"),
    "big.txt": "x".repeat(100_000),
  };
  const routes = [
    { path: "/" },
    { path: "/open", methods: ["GET"], public: true },
    { path: "/post", methods: ["POST"], public: true },
  ];
  const { url } = await serve(t, folder(t, { ...workflow(resources, api({ routes })), ...files }), {
    env: { DEBUG: "true", KDEPS_API_AUTH_TOKEN: "a-long-token" },
    args: ["--host", "127.0.0.1"],
  });
  const headers = { "x-api-key": "a-long-token" };
  const ask = (json) => send(url, "/", { json, headers });

  await t.test("bytes go out exactly under any Content-Type, with their file's name", async () => {
    const image = await ask({ name: "dot.png", type: "image/png" });
    assert.deepEqual(
      [image.bytes, image.headers["content-disposition"]],
      [PNG, 'inline; filename="dot.png"'],
    );
    const accented = await ask({ name: "é b.png", type: "image/png" });
    assert.equal(accented.headers["content-disposition"], "inline; filename*=UTF-8''%C3%A9%20b.png");
    const asJson = await fetch(`${url}/open?name=dot.png`);
    assert.deepEqual(Buffer.from(await asJson.arrayBuffer()), PNG);
  });

  await t.test("bytes have their own type where the written one is empty", async () => {
    assert.equal((await ask({ name: "dot.png", type: null })).headers["content-type"], "image/png");
  });

  await t.test("Content-Encoding is sent only with bytes that are so encoded", async () => {
    assert.equal(await (await fetch(`${url}/open?name=a.gz&type=text/plain`)).text(), "zipped");
    assert.equal((await ask({ value: "plain" })).headers["content-encoding"], undefined);
  });

  await t.test("a download as the whole reply is its body", async () => {
    assert.deepEqual((await ask({ fetch: "image", type: "image/png" })).bytes, PNG);
    assert.equal((await ask({ fetch: "page", type: "text/html" })).text, "<p>page</p>");
    assert.equal(JSON.parse((await ask({ fetch: "page", type: "text/plain" })).text).statusCode, 200);
  });

  await t.test("nil is an empty page, and null only as JSON", async () => {
    assert.equal((await ask({ type: "text/html" })).text, "");
    assert.equal((await ask({ type: "application/ld+json" })).text, "null");
  });

  await t.test("the charset of a reply is that of its bytes", async () => {
    const typeOf = async (value, type) => (await ask({ value, type })).headers["content-type"];
    assert.equal(await typeOf("é", "text/csv; charset=ISO-8859-1"), "text/csv; charset=utf-8");
    assert.equal(await typeOf("é", "text/csv"), "text/csv; charset=utf-8");
    assert.equal(await typeOf("e", "text/csv"), "text/csv");
  });

  await t.test("a list is one header for each element, beside the session's cookie", async () => {
    const { headerLists } = await ask({ links: ["<a>", null, "<b>"], remember: true });
    assert.deepEqual(
      [headerLists.link, headerLists["set-cookie"].slice(1)],
      [
        ["<a>", "<b>"],
        ["a=1", "b=2"],
      ],
    );
    assert.match(headerLists["set-cookie"][0], /^kdeps_session_id=/);
    assert.equal((await ask({})).headers.link, undefined);
  });

  await t.test("a list is refused where it holds a line break, or a header takes one value", async () => {
    assert.match(
      (await ask({ links: ["a", "b\r\nX: y"] })).json.error.message,
      /"Link" cannot hold a line break/,
    );
    assert.match(
      (await ask({ type: ["text/csv", "text/html"] })).json.error.message,
      /"Content-Type" takes one value/,
    );
  });

  await t.test("HEAD gives the headers of a GET, and no body", async () => {
    for (const path of ["/open?value=1", "/open?name=big.txt&type=text/plain"]) {
      const same = { "x-request-id": "same" };
      const [get, head] = [
        await send(url, path, { headers: same }),
        await send(url, path, { method: "HEAD", headers: same }),
      ];
      assert.deepEqual(
        [head.status, head.text, { ...head.headers, date: "" }],
        [200, "", { ...get.headers, date: "" }],
      );
    }
  });

  await t.test("HEAD needs what a GET needs", async () => {
    assert.equal((await send(url, "/", { method: "HEAD" })).status, 401);
    assert.equal((await send(url, "/post", { method: "HEAD", headers })).status, 405);
  });

  await t.test("a preflight allows the headers that the server reads", async () => {
    const reply = await send(url, "/", { method: "OPTIONS", headers: { origin: "https://a.test" } });
    assert.match(reply.headers["access-control-allow-headers"], /Authorization.*X-Api-Key, X-Request-ID/);
  });
});
