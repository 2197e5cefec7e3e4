// The parts of OpenTelemetry that traces and metrics both need. The build points every import of them at this one copy.
export * as api from "@opentelemetry/api";
export * as core from "@opentelemetry/core";
export * as resources from "@opentelemetry/resources";
