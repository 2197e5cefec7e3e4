// The JSON Schemas of the two envelopes that doors/http/envelope.ts writes.
import type { ValueMap } from "../../language/values/values.ts";

const TEXT = { type: "string" };
export const reference = (name: string): ValueMap => ({ $ref: `#/components/schemas/${name}` });

export const FAILURE: ValueMap = reference("Failure");

export function successOf(data: ValueMap): ValueMap {
  return {
    type: "object",
    required: ["success", "data"],
    properties: { success: { type: "boolean", const: true }, data, meta: reference("Meta") },
  };
}

/** For the document's `components.schemas`. */
export const SHARED_SCHEMAS: ValueMap = {
  Failure: {
    type: "object",
    required: ["success", "error", "meta"],
    properties: {
      success: { type: "boolean", const: false },
      error: {
        type: "object",
        required: ["code", "message"],
        properties: {
          code: TEXT,
          message: TEXT,
          resourceId: TEXT,
          details: { type: "object", properties: { errors: { type: "array", items: reference("Problem") } } },
        },
      },
      data: {},
      meta: reference("Meta"),
    },
  },
  Problem: {
    description: "One reason for a VALIDATION_ERROR.",
    type: "object",
    required: ["type", "message"],
    properties: { field: TEXT, type: TEXT, message: TEXT, value: {} },
  },
  Meta: {
    type: "object",
    required: ["requestID", "timestamp"],
    properties: {
      requestID: TEXT,
      timestamp: { type: "string", format: "date-time" },
      ...{ path: TEXT, method: TEXT, model: TEXT, backend: TEXT },
    },
  },
};

export const HEALTH: ValueMap = {
  type: "object",
  required: ["status", "workflow"],
  properties: {
    status: { type: "string", const: "ok" },
    workflow: { type: "object", properties: { name: TEXT, version: TEXT } },
  },
};
