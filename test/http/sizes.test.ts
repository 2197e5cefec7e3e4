// Text and bytes of every size, into and out of the server and the client.
import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { partsOf, send, standIn } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { SIZES, sampleBytes, sampleText, sha256, sizesFor } from "../support/sizes.ts";
import { formOf, serveCases } from "./support.ts";

const LIMIT = 70_000_000;
const [TEXT, BYTES] = ["text/plain", "application/octet-stream"];
const SAMPLES = SIZES.flatMap((size) => [
  { name: `${size}.txt`, type: TEXT, content: Buffer.from(sampleText(size)) },
  { name: `${size}.bin`, type: BYTES, content: sampleBytes(size) },
]);
const sampleAt = (url) => SAMPLES.find(({ name }) => url.endsWith(`/${name}`));

/** `largest` is the type, if any, that a short run sends at the largest size. */
const samplesFor = (largest) =>
  SAMPLES.filter(({ type, content }) => sizesFor(type === largest).includes(content.length));

/** `carry` gives the hash of what arrived. */
async function arrivesWhole(carry, largest) {
  for (const sample of samplesFor(largest))
    assert.equal(await carry(sample), sha256(sample.content), sample.name);
}

async function replied(...request) {
  const { status, bytes } = await send(...request);
  assert.equal(status, 200);
  return sha256(bytes);
}

const raw = (response) => ({ apiResponse: { response, headers: { "Content-Type": "application/x-raw" } } });

test("values of every size arrive unchanged", async (t) => {
  const other = await standIn(t, ({ method, url }, response) => {
    if (method !== "GET") return response.end();
    const { type, content } = sampleAt(url);
    const isZipped = url.startsWith("/gzip/");
    response.writeHead(200, { "content-type": type, ...(isZipped && { "content-encoding": "gzip" }) });
    return response.end(isZipped ? gzipSync(content, { level: 1 }) : content);
  });
  const received = () => other.requests.splice(0).at(-1);
  const post = (data, headers) => ({
    httpClient: { url: other.url, method: "POST", data, headers },
    ...raw("sent"),
  });
  const { url, root } = await serveCases(
    t,
    {
      body: raw("{{ request.body == {} ? '' : request.body }}"),
      raw: raw("{{ request.rawBody }}"),
      upload: raw("{{ get('doc', 'file') }}"),
      field: raw("{{ get('doc') }}"),
      file: raw("{{ file(get('name')) }}"),
      envelope: { apiResponse: { response: ["{{ file(get('name')) }}"] } },
      download: {
        httpClient: { url: `${other.url}/{{ get('name') }}` },
        ...raw("{{ output('download').body }}"),
      },
      post: post("{{ file(get('name')) }}"),
      forward: post({ doc: "{{ request.filepath('doc') }}" }, { "Content-Type": "multipart/form-data" }),
    },
    {
      files: Object.fromEntries(SAMPLES.map(({ name, content }) => [name, content])),
      server: { maxBodyBytes: LIMIT },
    },
  );
  const asBody = ({ type, content }) => ({ body: content, headers: { "content-type": type } });
  const asUpload = ({ name, content }) => formOf(["doc", content, name]);

  await t.test("as request.body", () =>
    arrivesWhole((sample) => replied(url, "/body", asBody(sample)), TEXT),
  );
  await t.test("as request.rawBody", () => arrivesWhole((sample) => replied(url, "/raw", asBody(sample))));
  await t.test("as an upload", () =>
    arrivesWhole(async (sample) => replied(url, "/upload", await asUpload(sample)), BYTES),
  );
  await t.test("as a multipart field", () =>
    arrivesWhole(({ type, content }) => {
      const head = `--b\r\nContent-Disposition: form-data; name="doc"\r\nContent-Type: ${type}\r\n\r\n`;
      const body = Buffer.concat([Buffer.from(head), content, Buffer.from("\r\n--b--\r\n")]);
      return replied(url, "/field", { body, headers: { "content-type": "multipart/form-data; boundary=b" } });
    }),
  );
  await t.test("as the rawBody of a multipart request", async () => {
    for (const sample of samplesFor()) {
      const form = await asUpload(sample);
      assert.equal(await replied(url, "/raw", form), sha256(form.body), sample.name);
    }
  });
  await t.test("from file() to a reply", () =>
    arrivesWhole(({ name }) => replied(url, `/file?name=${name}`), BYTES),
  );
  await t.test("from file() to an envelope, bytes as base64", () =>
    arrivesWhole(async ({ name, type }) => {
      const { json } = await send(url, `/envelope?name=${name}`);
      return sha256(Buffer.from(json.data[0], type === "text/plain" ? "utf8" : "base64"));
    }),
  );
  await t.test("in a reply to httpClient", () =>
    arrivesWhole(({ name }) => replied(url, `/download?name=${name}`), TEXT),
  );
  await t.test("in a gzipped reply to httpClient", () =>
    arrivesWhole(({ name }) => replied(url, `/download?name=gzip/${name}`)),
  );
  await t.test("as httpClient's data", () =>
    arrivesWhole(async ({ name, content }) => {
      await replied(url, `/post?name=${name}`);
      const { bytes, headers } = received();
      assert.equal(headers["content-length"], String(content.length));
      return sha256(bytes);
    }, BYTES),
  );
  await t.test("from an upload to a file part of httpClient", () =>
    arrivesWhole(async (sample) => {
      await replied(url, "/forward", await asUpload(sample));
      return sha256(await (await partsOf(received())).get("doc").bytes());
    }),
  );

  const routes = [
    { path: "/app", serverType: "app", appPort: other.port },
    { path: "/", serverType: "static", publicPath: root },
  ];
  const site = folder(t, {
    "workflow.yaml": yaml({ name: "site", settings: { webServer: { routes, maxBodyBytes: LIMIT } } }),
  });
  const web = await serve(t, site);
  await t.test("as a static file", () => arrivesWhole(({ name }) => replied(web.url, `/${name}`), BYTES));
  await t.test("from an app", () => arrivesWhole(({ name }) => replied(web.url, `/app/${name}`)));
  await t.test("to an app", () =>
    arrivesWhole(async (sample) => {
      await replied(web.url, "/app", asBody(sample));
      return sha256(received().bytes);
    }, BYTES),
  );
});
