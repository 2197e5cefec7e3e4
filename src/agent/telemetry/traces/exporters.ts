// Where spans go: to a collector over OTLP, or to standard error.

import { readFileSync } from "node:fs";
import { validateHeaderName, validateHeaderValue } from "node:http";
import { SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { ExportResultCode, hrTimeToMilliseconds, hrTimeToTimeStamp } from "@opentelemetry/core";
import { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import type { ReadableSpan, SpanExporter } from "@opentelemetry/sdk-trace";
import { reasonOf, UserError } from "../../../platform/errors.ts";
import type { Io } from "../../../platform/io.ts";
import { oneOf, type Variables } from "./variables.ts";

type OtlpOptions = NonNullable<ConstructorParameters<typeof ProtobufExporter>[0]>;

export interface Destination {
  /** For the log. A collector's path and query may hold a key, and are left out. */
  name: string;
  exporter: SpanExporter;
}

const DEFAULT_ENDPOINT = "http://localhost:4318";
const CREDENTIAL_HEADER = /auth|key|token|secret|password|dsn|team/i;

export function destinationsOf(variables: Variables, io: Io): Destination[] {
  const names = new Set(variables.words("OTEL_TRACES_EXPORTER") ?? ["otlp"]);
  return [...names].map((name) =>
    oneOf("OTEL_TRACES_EXPORTER", name, ["otlp", "console"]) === "otlp"
      ? collector(variables, io)
      : standardError(io),
  );
}

function collector(variables: Variables, io: Io): Destination {
  const protocol = variables.choice(variables.ofExporter("PROTOCOL"), ["http/protobuf", "http/json"]);
  const url = endpointOf(variables);
  const [ca, cert, key] = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"].map((setting) =>
    fileNamedBy(variables.ofExporter(setting), variables),
  );
  const options: OtlpOptions = {
    url: url.href,
    headers: headersOf(variables, io),
    timeoutMillis: variables.count(variables.ofExporter("TIMEOUT"), 10_000),
    compression: variables.choice(variables.ofExporter("COMPRESSION"), [
      "none",
      "gzip",
    ]) as OtlpOptions["compression"],
    httpAgentOptions: { keepAlive: true, ca, cert, key },
  };
  const exporter = protocol === "http/json" ? new JsonExporter(options) : new ProtobufExporter(options);
  return { name: url.origin, exporter };
}

function endpointOf(variables: Variables): URL {
  const name = variables.ofExporter("ENDPOINT");
  const url = URL.parse(variables.text(name) ?? DEFAULT_ENDPOINT);
  if (url?.protocol !== "http:" && url?.protocol !== "https:")
    throw new UserError(`${name} must start with http:// or https://, as ${DEFAULT_ENDPOINT} does`);
  // The general variable is a base for every signal. The one for traces is the whole address.
  if (!name.includes("TRACES")) url.pathname = url.pathname.replace(/\/?$/, "/v1/traces");
  return url;
}

function headersOf(variables: Variables, { secrets }: Io): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const variable of ["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_TRACES_HEADERS"]) {
    for (const [name, value] of Object.entries(variables.pairs(variable))) {
      try {
        validateHeaderName(name);
        validateHeaderValue(name, value);
      } catch {
        throw new UserError(`${variable} holds a name or a value that an HTTP header cannot carry`);
      }
      // Of "Bearer abc", the secret is "abc".
      if (CREDENTIAL_HEADER.test(name)) secrets.add(value.split(" ").at(-1));
      headers[name] = value;
    }
  }
  return headers;
}

function fileNamedBy(name: string, variables: Variables): Buffer | undefined {
  const path = variables.text(name);
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw new UserError(`Cannot read ${path}, which ${name} names: ${reasonOf(error)}`);
  }
}

/** The SDK's console exporter prints to standard output, which carries a command's result and MCP's messages. */
function standardError({ stderr }: Io): Destination {
  const exporter: SpanExporter = {
    export(spans, done) {
      stderr(spans.map((span) => `${JSON.stringify(printed(span))}\n`).join(""));
      done({ code: ExportResultCode.SUCCESS });
    },
    shutdown: async () => {},
  };
  return { name: "standard error", exporter };
}

function printed(span: ReadableSpan): object {
  const { traceId, spanId } = span.spanContext();
  return {
    time: hrTimeToTimeStamp(span.startTime),
    span: span.name,
    kind: SpanKind[span.kind]?.toLowerCase(),
    trace_id: traceId,
    span_id: spanId,
    parent_id: span.parentSpanContext?.spanId,
    ms: hrTimeToMilliseconds(span.duration),
    error: span.status.code === SpanStatusCode.ERROR ? (span.status.message ?? true) : undefined,
    attributes: span.attributes,
  };
}
