import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { partsOf, rawStandIn, send, standIn } from "../support/http.ts";
import { agentOf, loadFiles, respond, result, workflow, yaml } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { eventually, folder, outputOf } from "../support/sandbox.ts";
import { formOf, PNG, serveCases } from "./support.ts";

const MULTIPART = { "Content-Type": "multipart/form-data" };
const fetched = (t, httpClient, options) => result(t, { httpClient }, {}, options);
const read = (t, httpClient, response) => result(t, { httpClient, ...respond(response) });
const files = { "dot.png": PNG, "a.csv": "a,b\n" };

test("a download that is not text is bytes, whatever it is called", async (t) => {
  const { url } = await standIn(t, (request, response) =>
    response.writeHead(200, { "content-type": decodeURIComponent(request.url.slice(1)) }).end(PNG),
  );
  for (const type of ["image/png", "application/octet-stream", "text/html; charset=UTF-8", ""]) {
    const reads = ["type(output('main').body)", "len(output('main').body)", "toBase64(output('main'))"];
    assert.deepEqual(await read(t, { url: `${url}/${encodeURIComponent(type)}` }, reads), [
      "bytes",
      75,
      PNG.toString("base64"),
    ]);
  }
});

test("responseType keeps a text's exact bytes, or decodes what does not look like text", async (t) => {
  const saved = Buffer.from("\ufeffé\x01", "utf16le");
  const { url } = await standIn(t, (_, response) => response.end(saved));
  assert.equal((await fetched(t, { url, responseType: "bytes" })).body, saved.toString("base64"));
  assert.equal((await fetched(t, { url, responseType: "text" })).body, "é\x01");
});

test("bytes are sent as they are, under their own type unless one is written", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  for (const headers of [undefined, { "Content-Type": "application/x-thing" }])
    await fetched(t, { url, method: "PUT", data: "{{ file('dot.png') }}\n", headers }, { files });
  assert.deepEqual(
    requests.map(({ bytes, headers }) => [bytes, headers["content-type"]]),
    [
      [PNG, "image/png"],
      [PNG, "application/x-thing"],
    ],
  );
});

test("text is labelled with the charset that it is sent in", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  for (const type of ["", "text/xml", "text/xml; charset=iso-8859-1"])
    await fetched(t, { url, method: "PUT", data: "é", headers: { "Content-Type": type } });
  assert.deepEqual(
    requests.map(({ headers }) => headers["content-type"]),
    ["text/plain; charset=utf-8", "text/xml", "text/xml; charset=utf-8"],
  );
});

const described = (form) =>
  Promise.all(
    [...form].map(async ([field, value]) =>
      typeof value === "string"
        ? [field, value]
        : [field, value.name, value.type, Buffer.from(await value.bytes())],
    ),
  );

test("a map under multipart/form-data is fields and file parts", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const data = {
    a: "x",
    list: [1, true],
    nested: { k: "v" },
    absent: "{{ get('absent') }}",
    image: "{{ file('dot.png') }}",
    text: "{{ file('a.csv') }}",
    sheet: "{{ file('a.csv', 'bytes') }}",
    unnamed: `{{ fromBase64('${PNG.toString("base64")}') }}`,
  };
  await fetched(t, { url, method: "POST", headers: MULTIPART, data }, { files });
  assert.deepEqual(await described(await partsOf(requests[0])), [
    ["a", "x"],
    ["list", "1"],
    ["list", "true"],
    ["nested", '{"k":"v"}'],
    ["image", "dot.png", "image/png", PNG],
    ["text", "a,b\n"],
    ["sheet", "a.csv", "text/csv", Buffer.from("a,b\n")],
    ["unnamed", "unnamed", "image/png", PNG],
  ]);
});

test("any text arrives unchanged in a multipart body, and a name cannot add a part", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const { ask } = agentOf(
    t,
    workflow({ httpClient: { url, method: "POST", headers: MULTIPART, data: "request.body" } }),
  );
  await check(
    fc.asyncProperty(troublesomeText, troublesomeText, async (name, value) => {
      await ask({ body: { [`x${name}`]: `x${value}` } });
      assert.deepEqual([...(await partsOf(requests.at(-1))).values()], [`x${value}`]);
    }),
  );
});

test("a download keeps its name as a file part", async (t) => {
  const dispositions = {
    "/files/my%20dot.png": "inline",
    "/quoted": 'attachment; filename="../a b.png"',
    "/encoded": "attachment; filename=x.png; filename*=UTF-8''%C3%A9.png",
  };
  const { url, requests } = await standIn(t, (request, response) =>
    response.writeHead(200, { "content-disposition": dispositions[request.url] ?? "" }).end(PNG),
  );
  const gets = Object.keys(dispositions).map((path, at) => ({
    actionId: `get${at}`,
    httpClient: { url: url + path },
  }));
  const data = { f: gets.map(({ actionId }) => `{{ output('${actionId}') }}`) };
  const requires = gets.map(({ actionId }) => actionId);
  await result(t, [...gets, { requires, httpClient: { url, method: "POST", headers: MULTIPART, data } }]);
  assert.deepEqual(
    (await partsOf(requests.at(-1))).getAll("f").map(({ name }) => name),
    ["my dot.png", "a b.png", "é.png"],
  );
});

test("an upload becomes a file part, by its content or its path, be it text or not", async (t) => {
  const other = await standIn(t, () => ({}));
  const data = {
    image: "{{ get('image') }}",
    sheet: "{{ get('sheet', 'file') }}",
    note: "{{ get('note') }}",
    all: "{{ request.files() }}",
  };
  const { url } = await serveCases(t, {
    forward: { httpClient: { url: other.url, method: "POST", headers: MULTIPART, data }, ...respond("sent") },
  });
  const sheet = Buffer.from("café\n", "latin1");
  await send(
    url,
    "/forward",
    await formOf(["image", PNG, "invoice.png"], ["sheet", sheet, "my list.csv"], ["note", "n"]),
  );
  const [image, list] = [
    ["invoice.png", "image/png", PNG],
    ["my list.csv", "text/csv", sheet],
  ];
  assert.deepEqual(await described(await partsOf(other.requests[0])), [
    ["image", ...image],
    ["sheet", ...list],
    ["note", "n"],
    ["all", ...image],
    ["all", ...list],
  ]);
});

test("data that its Content-Type cannot describe is refused before it is sent", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const refused = [
    ["multipart/form-data", "text", /a string, which cannot be sent as multipart\/form-data/],
    ["multipart/mixed", { a: 1 }, /a map, which cannot be sent as multipart\/mixed/],
    ["application/x-www-form-urlencoded", [1], /an array, which cannot be sent as .*urlencoded/],
  ];
  for (const [type, data, message] of refused)
    await assert.rejects(
      fetched(t, { url, method: "POST", headers: { "Content-Type": type }, data }),
      message,
    );
  assert.equal(requests.length, 0);
});

test("a repeated header gives its first value, and all on request", async (t) => {
  const cookies = ["a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "b=2"];
  const { url } = await standIn(t, (_, response) => response.writeHead(200, { "set-cookie": cookies }).end());
  const reads = [
    "output('main').headers['Set-Cookie']",
    "http.responseHeaderValues('main', 'set-cookie')",
    "http.responseHeaderValues('main', 'Link')",
  ];
  assert.deepEqual(await read(t, { url }, reads), [cookies[0], cookies, []]);
});

test("a reply's header is found in any case, and read as UTF-8", async (t) => {
  const { url } = await rawStandIn(t, (_, socket) => socket.end("HTTP/1.1 200 OK\r\nETag: é請\r\n\r\n"));
  assert.deepEqual(await read(t, { url }, ["output('main').headers.ETag", "output('main').headers.Other"]), [
    "é請",
    null,
  ]);
});

test("failOn", async (t) => {
  const { url, requests } = await standIn(t, (request, response) =>
    response.writeHead(Number(request.url.slice(1, 4))).end('{"error": "the reason"}'),
  );
  const block = (status, failOn, more) => ({ url: `${url}/${status}?key=private`, failOn, ...more });

  await t.test("makes the listed statuses and classes take the fallback", async () => {
    const outcome = (...args) =>
      result(t, { httpClient: block(...args), onError: { action: "continue", fallback: { statusCode: 0 } } });
    const cases = [
      [500, undefined],
      [500, ["4xx", "5XX"]],
      [404, [404]],
      [403, [404]],
      [503, "5xx"],
      [404, "{{ [404] }}"],
      [200, ["4xx"]],
    ];
    const statuses = [];
    for (const each of cases) statuses.push((await outcome(...each)).statusCode);
    assert.deepEqual(statuses, [500, 0, 0, 403, 0, 0, 200]);
  });

  await t.test("names the status and the reason, but not the query", () =>
    assert.rejects(fetched(t, block(404, [404])), { message: `${url} answered 404 Not Found: the reason` }),
  );

  await t.test("leaves the reply readable when the run goes on", async () => {
    const { statusCode, data, _error } = await result(t, {
      httpClient: block(404, [404]),
      onError: { action: "continue" },
    });
    assert.deepEqual([statusCode, data, _error.handled], [404, { error: "the reason" }, true]);
  });

  await t.test("judges only the last attempt", async () => {
    requests.length = 0;
    await assert.rejects(
      fetched(t, block(503, ["5xx"], { retry: { maxAttempts: 3, backoff: "1ms" } })),
      /503/,
    );
    assert.equal(requests.length, 3);
  });

  await t.test("refuses anything else at load, or before sending", async () => {
    assert.match(
      loadFiles(t, workflow({ httpClient: block(200, [404, "4x"]) })).errors[0],
      /failOn takes .* "4x"/,
    );
    requests.length = 0;
    await assert.rejects(fetched(t, block(200, "{{ ['errors'] }}")), /failOn takes .* "errors"/);
    assert.equal(requests.length, 0);
  });
});

test("a Content-Encoding on no body is a result", async (t) => {
  const { url } = await standIn(t, (request, response) => {
    const [, status, encoding] = request.url.split("/");
    return response.writeHead(Number(status), { "content-encoding": encoding }).end();
  });
  for (const status of [200, 204, 304]) {
    for (const encoding of ["gzip", "deflate", "br", "zstd"]) {
      const { statusCode, body } = await fetched(t, { url: `${url}/${status}/${encoding}` });
      assert.deepEqual([statusCode, body], [status, ""]);
    }
  }
});

test("deflate with or without its wrapper, and stacked encodings, are undone; a cut stream fails", async (t) => {
  const replies = {
    "/raw": ["deflate", deflateRawSync("é€")],
    "/wrapped": ["deflate", deflateSync("é€")],
    "/stacked": [["gzip", "br"], brotliCompressSync(gzipSync("é€"))],
    "/cut": ["gzip", gzipSync("é€").subarray(0, -9)],
  };
  const { url } = await standIn(t, async (request, response) => {
    const [encoding, body] = replies[request.url];
    await new Promise((resolve) =>
      response.writeHead(200, { "content-encoding": encoding }).write(body.subarray(0, 1), resolve),
    );
    return response.end(body.subarray(1));
  });
  for (const path of ["/raw", "/wrapped", "/stacked"])
    assert.equal((await fetched(t, { url: url + path })).body, "é€");
  await assert.rejects(fetched(t, { url: `${url}/cut` }), /unexpected end of file/);
});

test("a reply that is cut off, or given up on, fails and frees its connection", async (t) => {
  const sockets = [];
  const { url } = await rawStandIn(t, (path, socket) => {
    sockets.push(socket);
    socket.write("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 99999\r\n\r\n");
    socket[path === "/cut" ? "end" : "write"](gzipSync("x".repeat(9000)).subarray(0, -8));
  });
  await assert.rejects(fetched(t, { url: `${url}/cut` }), /The request to .* failed/);
  await assert.rejects(
    fetched(t, { url }, { env: { KDEPS_HTTP_MAX_RESPONSE_BYTES: "5000" } }),
    /over the limit/,
  );
  await eventually(() => sockets.every(({ closed }) => closed), "the connections to close");
});

test("a range is asked for uncompressed", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  await fetched(t, { url, headers: { Range: "bytes=5-9" } });
  assert.equal(requests[0].headers["accept-encoding"], "identity");
});

test("a server that answers without reading a large body holds up no later request", async (t) => {
  const { url } = await rawStandIn(t, (_, socket) =>
    socket.pause().write("HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n"),
  );
  const { ask } = agentOf(
    t,
    workflow({ httpClient: { url, method: "POST", data: "request.body", timeout: "10s" } }),
  );
  for (const size of [30e6, 30e6, 30e6])
    assert.equal((await ask({ body: "x".repeat(size) })).statusCode, 401);
});

test("NO_PROXY takes networks", async (t) => {
  const [proxy, { port }] = [await standIn(t, () => "proxy"), await standIn(t, () => "direct")];
  // 0.0.0.0 leads to loopback, but is not exempt from the proxy as 127.0.0.1 is.
  const way = async (NO_PROXY, more) =>
    (
      await fetched(
        t,
        { url: `http://0.0.0.0:${port}`, ...more },
        { env: { HTTP_PROXY: proxy.url, NO_PROXY } },
      )
    ).data;
  assert.equal(await way("a.test, fd00::/8, 0.0.0.0/8"), "direct");
  assert.equal(await way("10.0.0.0/8,0.0.0.0/99"), "proxy");
  assert.equal(await way("0.0.0.0/8", { proxy: proxy.url }), "proxy");
});

test("the cache tells apart requests that would get different results", async (t) => {
  const { url } = await standIn(t, (request, response) =>
    request.url === "/moved" ? response.writeHead(302, { location: "/" }).end() : response.end(request.bytes),
  );
  const httpClient = {
    url: `${url}{{ get('to', '') }}`,
    method: "POST",
    data: "{{ fromBase64(get('data', '')) }}",
    followRedirects: "{{ get('follow') }}",
    responseType: "{{ get('as') }}",
    cache: {},
  };
  const { ask } = agentOf(t, workflow({ httpClient }));
  const seen = [];
  for (const query of [{ data: "gQ==" }, { data: "gg==" }, { data: "YQ==" }, { data: "YQ==", as: "bytes" }])
    seen.push((await ask({ query })).body);
  for (const follow of ["true", "false"])
    seen.push((await ask({ query: { to: "/moved", follow } })).statusCode);
  assert.deepEqual(seen, ["gQ==", "gg==", "a", "YQ==", 200, 302]);
});

test("accountName holds beside a connection that has no auth", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const config = {
    http_connections: { out: { proxy: url } },
    identity: { accounts: { me: { username: "a", password: "b" } } },
  };
  const env = { HOME: folder(t, { ".kdeps/config.yaml": yaml(config) }) };
  await fetched(t, { url, connectionName: "out", accountName: "me" }, { env });
  assert.equal(requests[0].headers.authorization, "Basic YTpi");
});

test("a password in a URL may hold a lone %", async (t) => {
  const { port, requests } = await standIn(t, () => ({}));
  await fetched(t, { url: `http://a:50%@127.0.0.1:${port}` });
  assert.equal(requests[0].headers.authorization, `Basic ${btoa("a:50%")}`);
});

test("a KDEPS_HTTP_RETRY_ON that holds no status is refused by name", async (t) => {
  const { url } = await standIn(t, () => ({}));
  await assert.rejects(
    fetched(t, { url }, { env: { KDEPS_HTTP_RETRY_ON: "503,5xx" } }),
    /KDEPS_HTTP_RETRY_ON must be .* "5xx"/,
  );
});

test("a named pipe as a certificate is refused, and does not stop the server", async (t) => {
  const { url: address } = await standIn(t, () => ({}));
  const { url, root } = await serveCases(
    t,
    { pipe: { httpClient: { url: address, tls: { caFile: "pipe" } } } },
    { env: { DEBUG: "true" } },
  );
  outputOf("mkfifo", [join(root, "pipe")]);
  assert.match(
    (await send(url, "/pipe")).json.error.message,
    /Cannot read pipe, which tls.caFile names: it is not a regular file/,
  );
});

test("a download is written to a file unchanged", async (t) => {
  const { url } = await standIn(t, (_, response) =>
    response.writeHead(200, { "content-type": "image/png" }).end(PNG),
  );
  const write = {
    requires: ["get"],
    file: { operation: "write", path: "copy.png", content: "{{ output('get').body }}" },
  };
  const { ask, root } = agentOf(t, workflow([{ actionId: "get", httpClient: { url } }, write]));
  await ask();
  assert.deepEqual(readFileSync(join(root, "copy.png")), PNG);
});
