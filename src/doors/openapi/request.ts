// Says where in a request each of an operation's fields goes.
import { isArray, type ValueMap } from "../../language/values/values.ts";
import { type Segment, segmentsOf } from "../../plan/route-paths.ts";
import { UNKNOWN_TYPE } from "../../platform/content/media-types.ts";
import { SCHEMES } from "../rest/webhooks/schemes.ts";
import { LONGEST_KEY } from "../runs/requests.ts";
import { type Field, fieldsOf } from "./fields.ts";
import type { Operation } from "./operation.ts";

type Fields = readonly (readonly [name: string, field: Field])[];

const TEXT: Field = { schema: { type: "string" }, isRequired: true };
const REST: Field = {
  ...TEXT,
  schema: { type: "string", description: "The rest of the path, which may hold /." },
};
const IDEMPOTENCY_KEY: Field = {
  schema: {
    type: "string",
    minLength: 1,
    maxLength: LONGEST_KEY,
    description: "A repeat with the same key gives the same run.",
  },
  isRequired: false,
};

/** An operation's `parameters` and `requestBody`. `names` has what the document calls each segment of the path. */
export function describeRequest(operation: Operation, names: readonly (string | undefined)[]): ValueMap {
  const { method, path, entry } = operation;
  const fields = fieldsOf(operation);
  const inPath = segmentsOf(path).flatMap((segment, index) => {
    const name = names[index];
    return name === undefined ? [] : parameter("path", name, takePathField(fields, segment));
  });
  // The signature's own header is in the security scheme.
  const [, ...signed] = entry?.webhook ? SCHEMES[entry.webhook.type].headers : [];
  const headers = [...fields].filter(([, { isHeader }]) => isHeader);
  const others = [...fields].filter(([, { isHeader }]) => !isHeader);
  const hasBody = method !== "GET" && method !== "DELETE";
  const takesKey = entry?.background && !entry.webhook;
  if (takesKey && !headers.some(([name]) => name.toLowerCase() === "idempotency-key"))
    headers.push(["Idempotency-Key", IDEMPOTENCY_KEY]);
  const parameters = [
    ...inPath,
    ...signed.map((name) => parameter("header", name, TEXT)),
    ...headers.map(([name, field]) => parameter("header", name, field)),
    ...(hasBody ? [] : others.map(([name, field]) => parameter("query", name, field))),
  ];
  return { ...(parameters.length > 0 && { parameters }), ...(hasBody && { requestBody: bodyOf(others) }) };
}

function takePathField(fields: Map<string, Field>, { kind, name = "" }: Segment): Field {
  const { schema } = fields.get(name) ?? (kind === "rest" ? REST : TEXT);
  fields.delete(name);
  return { schema: { type: "string", ...schema }, isRequired: true };
}

function parameter(place: string, name: string, field: Field): ValueMap {
  const { description, ...schema } = field.schema;
  return {
    name,
    in: place,
    ...(description !== undefined && { description }),
    required: field.isRequired,
    // An entry takes `?limit=` as it takes a form's empty field: as left out.
    ...(place === "query" && field.input && !field.isRequired && { allowEmptyValue: true }),
    ...(schema.type === "object" ? { content: { "application/json": { schema } } } : { schema }),
  };
}

function bodyOf(fields: Fields): ValueMap {
  const required = fields.filter(([, { isRequired }]) => isRequired).map(([name]) => name);
  const objectOf = (schemaOf: (field: Field) => ValueMap): ValueMap => ({
    type: "object",
    properties: Object.fromEntries(fields.map(([name, field]) => [name, schemaOf(field)])),
    ...(required.length > 0 && { required }),
  });
  const files = fields.filter(([, { input }]) => input?.type === "file").map(([name]) => name);
  const takesFileAlone = files.length === 1 && required.every((name) => name === files[0]);
  return {
    required: required.length > 0,
    content: {
      ...(files.length > 0 && { "multipart/form-data": { schema: objectOf(inUpload) } }),
      "application/json": { schema: fields.length > 0 ? objectOf(inJson) : {} },
      ...(takesFileAlone && {
        [UNKNOWN_TYPE]: { schema: { type: "string", format: "binary", minLength: 1 } },
      }),
    },
  };
}

function inUpload({ schema, input }: Field): ValueMap {
  // The format is older than OpenAPI 3.1, but many tools tell an upload by nothing else.
  return input?.type === "file" ? { ...schema, format: "binary", contentMediaType: UNKNOWN_TYPE } : schema;
}

function inJson({ schema, input, isRequired }: Field): ValueMap {
  if (!input) return schema;
  const own = input.type === "file" ? { ...schema, contentEncoding: "base64" } : schema;
  if (isRequired) return own;
  // To an entry, null is the same as leaving the input out.
  return {
    ...own,
    type: [schema.type ?? null, "null"],
    ...(isArray(schema.enum) && { enum: [...schema.enum, null] }),
  };
}
