import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { brotliCompressSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { ReplyCache } from "../../src/platform/sharing/reply-cache.ts";
import { certificate, standIn } from "../support/http.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { freePort } from "../support/sandbox.ts";

const Q = "{{ get('q') }}";
const fetched = (t, httpClient, options) => result(t, { httpClient }, {}, options);

test("any status is a result, with its headers, text and JSON", async (t) => {
  const { url, requests } = await standIn(t, (_, response) =>
    response.writeHead(404, { "x-rate-limit": ["1", "2"] }).end('{"n":[4]}'),
  );
  const resources = [
    { actionId: "get", httpClient: { url } },
    respond(
      [
        "output('get')",
        "output('get').n[0]",
        "<{{ output('get') }}>",
        "http.responseHeader('get', 'x-rate-limit')",
      ],
      { requires: ["get"] },
    ),
  ];
  const [{ headers, ...whole }, ...parts] = await result(t, resources);
  assert.deepEqual(whole, { statusCode: 404, status: "404 Not Found", body: '{"n":[4]}', data: { n: [4] } });
  assert.deepEqual([headers["X-Rate-Limit"], ...parts], ["1", 4, '<{"n":[4]}>', "1"]);
  assert.match(requests[0].headers["user-agent"], /^KDeps\//);
});

test("a request carries", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const sent = async (block, options) => {
    await fetched(t, { url, method: "post", ...block }, options);
    return requests.at(-1);
  };
  const typeAndText = ({ headers, text }) => [headers["content-type"], text];
  const form = "application/x-www-form-urlencoded";

  await t.test("a map as JSON", async () => {
    assert.deepEqual(typeAndText(await sent({ data: { n: "{{ 1 + 1 }}", m: "request.method" } })), [
      "application/json",
      '{"n":2,"m":"POST"}',
    ]);
  });

  await t.test("text as it is", async () => {
    assert.deepEqual(typeAndText(await sent({ data: "plain" })), ["text/plain", "plain"]);
  });

  await t.test("a map as a form, under that Content-Type", async () => {
    assert.deepEqual(
      typeAndText(await sent({ data: { a: "x y", b: [1, 2] }, headers: { "Content-Type": form } })),
      [form, "a=x+y&b=1&b=2"],
    );
  });

  await t.test("basic credentials, in place of a written Authorization", async () => {
    assert.equal(
      (await sent({ auth: { type: "Basic", username: "a", password: "b" }, headers: { Authorization: "x" } }))
        .headers.authorization,
      "Basic YTpi",
    );
  });

  await t.test("an API key in the header that it names", async () => {
    assert.equal(
      (await sent({ auth: { type: "api_key", key: "X-Pass", value: "v" } })).headers["x-pass"],
      "v",
    );
  });

  await t.test("the credentials of a named connection", async () => {
    const env = {
      KDEPS_HTTP_CONNECTIONS_SHOP_AUTH_TYPE: "bearer",
      KDEPS_HTTP_CONNECTIONS_SHOP_AUTH_TOKEN: "t",
    };
    assert.equal((await sent({ connectionName: "shop" }, { env })).headers.authorization, "Bearer t");
  });

  await t.test("no header with a line break", async () => {
    await assert.rejects(sent({ headers: { A: "{{ 'a\\r\\nB: b' }}" } }), /cannot hold a line break/);
  });
});

test("a value arrives unchanged in a URL, hand-written JSON and a form", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const form = { "Content-Type": "application/x-www-form-urlencoded" };
  const steps = [
    {
      url: `{{ '${url}' }}/x${Q}x?a=${Q}&b={{ urlencode(get('q')) }}`,
      method: "POST",
      data: `{"text": "<${Q}>", "whole": {{ {q: get('q')} }}}`,
    },
    { url, method: "POST", headers: form, data: `a=${Q}&b=1` },
  ];
  const { ask } = agentOf(t, workflow({ before: steps.map((httpClient) => ({ httpClient })) }));
  const arrives = async (q) => {
    fc.pre(!/\/\.\.?\//.test(q));
    await ask({ query: { q } });
    const [first, second] = requests.slice(-2);
    const { pathname, searchParams } = new URL(url + first.url);
    assert.deepEqual([decodeURIComponent(pathname), ...searchParams.values()], [`/x${q}x`, q, q]);
    assert.deepEqual(first.json, { text: `<${q}>`, whole: { q } });
    assert.deepEqual([...new URLSearchParams(second.text).values()], [q, "1"]);
  };
  await check(fc.asyncProperty(troublesomeText, arrives));
});

test("a value cannot lead a URL's path upwards", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const httpClient = { url: `{{ '${url}' }}/x${Q}x` };
  await assert.rejects(
    result(t, { httpClient }, { query: { q: "/../admin/" } }),
    /cannot hold a ".." segment/,
  );
  assert.equal(requests.length, 0);
});

test("a value arrives unchanged in a header, or is refused for a control character", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const header = agentOf(t, workflow({ httpClient: { url, headers: { "X-Q": `<${Q}>` } } }));
  const arrivesOrFails = async (q) => {
    const sending = header.ask({ query: { q } });
    if (/[^\t -~\x80-\uffff]/.test(q)) return assert.rejects(sending, /control character/);
    await sending;
    assert.equal(Buffer.from(requests.at(-1).headers["x-q"], "latin1").toString(), `<${q}>`);
  };
  await check(fc.asyncProperty(troublesomeText, arrivesOrFails));
});

test("a dropped connection and a 503 are retried", async (t) => {
  const { url, requests } = await standIn(t, (request, response, count) => {
    if (count === 1) return void request.socket.destroy();
    return response.writeHead(count === 2 ? 503 : 200).end();
  });
  assert.equal((await fetched(t, { url, retry: { maxAttempts: 5, backoff: "1ms" } })).statusCode, 200);
  assert.equal(requests.length, 3);
});

test("a server that never answers is a timeout", async (t) => {
  const { url } = await standIn(t, () => undefined);
  await assert.rejects(fetched(t, { url, timeout: "50ms" }), { code: "TIMEOUT" });
});

test("a refused connection is named, without the URL's query", async (t) => {
  await assert.rejects(
    fetched(t, { url: `http://127.0.0.1:${await freePort()}/?key=private` }),
    /^Error: The request to http:\/\/127.0.0.1:\d+ failed: the connection was refused$/,
  );
});

test("the cache keeps 2xx replies by their request", async (t) => {
  const { url } = await standIn(t, ({ text }, response, count) =>
    response.writeHead(text === "bad" ? 500 : 200).end(String(count)),
  );
  const { ask } = agentOf(t, workflow({ httpClient: { url, method: "POST", data: Q, cache: {} } }));
  const bodies = [];
  for (const q of ["a", "a", "b", "bad", "bad"]) bodies.push((await ask({ query: { q } })).body);
  assert.deepEqual(bodies, ["1", "1", "2", "3", "4"]);
});

test("the cache is bounded, and its replies expire", () => {
  const cache = new ReplyCache();
  for (let n = 0; n <= 1000; n++) cache.set(`${n}`, n, 1, 10);
  assert.deepEqual([cache.get("0", 0), cache.get("1", 0), cache.get("1", 10)], [undefined, 1, undefined]);
});

test("redirects", async (t) => {
  const other = await standIn(t, () => ({}));
  const { url, requests } = await standIn(t, (request, response) =>
    response
      .writeHead(302, { location: { "/": "/same", "/same": other.url, "/loop": "/loop" }[request.url] })
      .end(),
  );
  const block = {
    url,
    method: "POST",
    data: "x",
    headers: { Cookie: "c", Authorization: "a", "X-Plain": "p" },
    auth: { type: "api_key", key: "X-Pass", value: "v" },
  };

  await t.test("credentials are dropped on the way to another origin", async (t) => {
    await fetched(t, block);
    const seen = ({ method, headers }) => [
      method,
      headers.cookie,
      headers.authorization,
      headers["x-pass"],
      headers["x-plain"],
    ];
    assert.deepEqual(
      [seen(requests[1]), seen(other.requests[0])],
      [
        ["GET", "c", "a", "v", "p"],
        ["GET", undefined, undefined, undefined, "p"],
      ],
    );
  });

  await t.test("followRedirects: false gives the redirect itself", async (t) => {
    assert.equal((await fetched(t, { url, followRedirects: false })).statusCode, 302);
  });

  await t.test("a loop is given up", async (t) => {
    await assert.rejects(fetched(t, { url: `${url}/loop` }), /more than 10 times/);
  });
});

test("an encoded reply", async (t) => {
  const replies = {
    "/gzip": [{ "content-encoding": "gzip" }, gzipSync("é€")],
    "/br": [{ "content-encoding": "br" }, brotliCompressSync("é€")],
    "/latin": [{ "content-type": "text/plain; charset=windows-1252" }, Buffer.from([0xe9, 0x80])],
    "/utf16": [{}, Buffer.from("\ufeffé€", "utf16le")],
  };
  const { url } = await standIn(t, (request, response) => {
    const [headers, body] = replies[request.url] ?? [
      { "content-encoding": "gzip" },
      gzipSync(Buffer.alloc(1e6)),
    ];
    return response.writeHead(200, headers).end(body);
  });
  for (const path of Object.keys(replies)) {
    await t.test(`is decoded from ${path.slice(1)}`, async (t) => {
      assert.equal((await fetched(t, { url: url + path })).body, "é€", path);
    });
  }

  await t.test("is limited by its size once it is decompressed", async (t) => {
    await assert.rejects(
      fetched(t, { url }, { env: { KDEPS_HTTP_MAX_RESPONSE_BYTES: "5000" } }),
      /5000 bytes; KDEPS_HTTP_MAX_RESPONSE_BYTES raises it/,
    );
  });
});

test("TLS and proxies", async (t) => {
  const { certFile, keyFile, cert, key } = certificate(t);
  const answer = () => ({ choices: [{ message: { content: "hi" } }] });
  const { url } = await standIn(t, answer, { cert, key });

  await t.test("an unknown authority is refused, with the remedy", async (t) => {
    await assert.rejects(fetched(t, { url }), /self-signed certificate.*NODE_EXTRA_CA_CERTS/s);
  });

  await t.test("insecureSkipVerify and caFile each let it through", async (t) => {
    for (const tls of [{ insecureSkipVerify: true }, { caFile: certFile }])
      assert.equal((await fetched(t, { url, tls })).statusCode, 200);
  });

  await t.test("a client certificate is presented", async (t) => {
    const mutual = await standIn(t, answer, { cert, key, ca: cert, requestCert: true });
    await assert.rejects(fetched(t, { url: mutual.url, tls: { caFile: certFile } }));
    assert.equal(
      (await fetched(t, { url: mutual.url, tls: { caFile: certFile, certFile, keyFile } })).statusCode,
      200,
    );
  });

  const proxy = await standIn(t, answer);
  const tunnels = [];
  proxy.server.on("connect", (request, socket) => {
    tunnels.push(request.url);
    const upstream = connect(request.url.split(":")[1], "127.0.0.1", () =>
      socket.write("HTTP/1.1 200 OK\r\n\r\n"),
    );
    for (const [from, to] of [
      [socket, upstream],
      [upstream, socket],
    ])
      from.on("error", () => to.destroy()).pipe(to);
  });
  const env = { HTTPS_PROXY: proxy.url, http_proxy: proxy.url, NODE_EXTRA_CA_CERTS: certFile };
  // This leads to loopback too, but does not pass for it.
  const distant = (address) => address.replace("127.0.0.1", "0.0.0.0");
  const both = {
    before: [{ httpClient: { url: distant(url) } }],
    chat: { backend: "openai", baseUrl: distant(url), prompt: "p" },
  };

  await t.test("loopback and what NO_PROXY names go past the proxy", async (t) => {
    await fetched(t, { url }, { env });
    assert.equal(await result(t, both, {}, { env: { ...env, NO_PROXY: "0.0.0.0" } }), "hi");
    assert.deepEqual(tunnels, []);
  });

  await t.test("a model is reached through HTTPS_PROXY", async (t) => {
    assert.equal(await result(t, { chat: both.chat }, {}, { env }), "hi");
    assert.deepEqual(tunnels, [distant(url).slice("https://".length)]);
  });

  await t.test("a plain request goes through http_proxy", async (t) => {
    const passed = () => proxy.requests.length + tunnels.length;
    const before = passed();
    const plain = await standIn(t, answer);
    await fetched(t, { url: distant(plain.url) }, { env });
    assert.equal(passed(), before + 1);
  });
});
