import assert from "node:assert/strict";
import { test } from "node:test";
import { certificate, standIn } from "../support/http.ts";
import { kdeps } from "../support/kdeps.ts";
import { respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort, writeFiles } from "../support/sandbox.ts";
import { spansIn, TO_CONSOLE, traced } from "./spans.ts";

const GREETER = workflow(respond("hi"));
const toCollector = ({ url }) => ({ OTEL_TRACES_EXPORTER: "otlp", OTEL_EXPORTER_OTLP_ENDPOINT: url });

test("the exporter's variables choose the address, protocol, headers, authority and resource", async (t) => {
  const tls = certificate(t);
  const collector = await standIn(t, () => ({}), tls);
  const { ask, spans } = traced(t, GREETER, {
    ...toCollector({ url: `${collector.url}/unused` }),
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/whole`,
    OTEL_EXPORTER_OTLP_CERTIFICATE: `${folder(t, { "ca.pem": tls.cert })}/ca.pem`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_EXPORTER_OTLP_HEADERS: "authorization=Bearer%20abcdefgh==,x-tenant=a",
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: "x-tenant=b",
    OTEL_RESOURCE_ATTRIBUTES: "team=a%2Cb,service.name=loses",
    OTEL_SERVICE_NAME: "wins",
  });
  await ask();
  await spans();
  const [{ url, headers, json }] = collector.requests;
  assert.deepEqual([url, headers.authorization, headers["x-tenant"]], ["/whole", "Bearer abcdefgh==", "b"]);
  const resource = new Map(
    json.resourceSpans[0].resource.attributes.map(({ key, value }) => [key, value.stringValue]),
  );
  assert.deepEqual([resource.get("service.name"), resource.get("team")], ["wins", "a,b"]);
});

test("a wrong or unsupported value is refused by name, and the agent runs without traces", async (t) => {
  const base = toCollector({ url: `http://127.0.0.1:${await freePort()}` });
  for (const [name, value, message] of [
    ["OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", /=grpc is not supported.*http\/protobuf/],
    ["OTEL_TRACES_EXPORTER", "zipkin", /=zipkin is not supported/],
    ["OTEL_TRACES_SAMPLER", "xray", /=xray is not supported/],
    ["OTEL_EXPORTER_OTLP_ENDPOINT", "collector:4318", /must start with http/],
    ["OTEL_EXPORTER_OTLP_HEADERS", "Bearer abcdefgh", /^(?!.*abcdefgh).*key=value/],
    ["OTEL_EXPORTER_OTLP_HEADERS", "a=b%0Ac", /header cannot carry/],
    ["OTEL_EXPORTER_OTLP_CERTIFICATE", `${folder(t)}/missing.pem`, /Cannot read/],
    ["OTEL_BSP_MAX_QUEUE_SIZE", "many", /whole number/],
  ]) {
    const { agent, io } = traced(t, GREETER, { ...base, [name]: value });
    assert.match(io.written, new RegExp(`Traces are off: .*${name}`));
    assert.match(io.written, message);
    assert.equal(agent.host.tracer, undefined);
  }
});

test("OTEL_SDK_DISABLED and the exporter none switch traces off", async (t) => {
  const base = toCollector({ url: `http://127.0.0.1:${await freePort()}` });
  for (const off of [{ OTEL_SDK_DISABLED: "TRUE" }, { OTEL_TRACES_EXPORTER: "none" }])
    assert.equal(traced(t, GREETER, { ...base, ...off }).agent.host.tracer, undefined);
});

test("a collector that refuses every batch fails no run, and is logged once", async (t) => {
  const collector = await standIn(t, (_, response) => response.writeHead(401).end());
  const { ask, io } = traced(t, GREETER, toCollector(collector));
  await eventually(async () => {
    assert.equal(await ask(), "hi");
    return collector.requests.length > 3;
  });
  assert.equal(io.written, `warning: Cannot send traces to ${collector.url}: Unauthorized\n`);
});

test("a command ends well though its collector never answers", async (t) => {
  const collector = await standIn(t, () => {});
  const env = { ...toCollector(collector), OTEL_EXPORTER_OTLP_TIMEOUT: "3600000" };
  const { code, stdout, stderr } = await kdeps(t, ["run", folder(t, GREETER)], { env });
  assert.deepEqual([code, stdout, collector.requests.length], [0, "hi\n", 1]);
  assert.match(stderr, /Cannot send the last spans .* within 2000 ms/);
});

test("the packs of tracing are loaded only when it is on, which agentSettings.env can do", async (t) => {
  const root = folder(t, GREETER);
  const run = () => kdeps(t, ["run", root], { env: { KDEPS_DEBUG: "true" } });
  const packsOf = ({ stderr }) => /Packs loaded: (.*)/.exec(stderr)[1];
  assert.doesNotMatch(packsOf(await run()), /telemetry|span/);
  writeFiles(
    root,
    workflow(respond("hi"), {
      agentSettings: { env: { OTEL_TRACES_EXPORTER: TO_CONSOLE.OTEL_TRACES_EXPORTER } },
    }),
  );
  const on = await run();
  assert.match(packsOf(on), /telemetry/);
  assert.deepEqual([on.stdout, spansIn(on.stderr).length], ["hi\n", 2]);
});
