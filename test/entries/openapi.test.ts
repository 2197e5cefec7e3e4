import assert from "node:assert/strict";
import { test } from "node:test";
import { openApiOf } from "../../src/doors/openapi/openapi.pack.ts";
import { stringifyJson } from "../../src/language/values/json.ts";
import { failure, start, succeeds } from "../support/kdeps.ts";
import { loadFiles, respond, workflow } from "../support/project.ts";
import { folder, hasProgram, needs } from "../support/sandbox.ts";
import { ECHO, withEntries } from "./support.ts";

const JSON_TYPE = "application/json";
const FAILURE = { $ref: "#/components/schemas/Failure" };
const REFUSALS = ["400", "401", "403", "413", "415", "500", "503"];

/** Every document that the tests below look at. The last test has them all validated. */
const documents = [];

function documentOf(t, files) {
  const { plan, text } = loadFiles(t, files);
  assert.ok(plan, text);
  documents.push(stringifyJson(openApiOf(plan.agents[0], { url: "/" })));
  return JSON.parse(documents.at(-1));
}

/** The operation of a workflow's only entry. `resource` is its target. */
function operationOf(t, entry, resource = ECHO, others = []) {
  const files = withEntries({ ask: { route: "POST /a", ...entry } }, [
    { actionId: "echo", ...resource },
    ...others,
  ]);
  return Object.values(Object.values(documentOf(t, files).paths)[0])[0];
}

const responsesOf = (t, resource, others) => operationOf(t, {}, resource, others).responses;
const ownStatuses = (responses) => Object.keys(responses).filter((status) => !REFUSALS.includes(status));
const schemaOf = ({ content }) => content[JSON_TYPE].schema;
const isSuccess = (schema) => schema.properties?.success.const === true;
const pathsOf = (t, routes, resources = respond("x")) =>
  documentOf(t, workflow(resources, { apiServer: { routes } })).paths;

test("a GET's inputs are in its path and its query", (t) => {
  const { operationId, summary, parameters, requestBody } = operationOf(t, {
    route: "GET /a/:id/:part",
    description: "Finds one.",
    inputs: [
      { name: "id", type: "integer", description: "Its number." },
      { name: "tags", type: "array", enum: ["a", "b"] },
      { name: "filter", type: "object", required: true },
      { name: "out", type: "path" },
    ],
  });
  assert.deepEqual([operationId, summary, requestBody], ["ask", "Finds one.", undefined]);
  assert.deepEqual(parameters, [
    { name: "id", in: "path", description: "Its number.", required: true, schema: { type: "integer" } },
    { name: "part", in: "path", required: true, schema: { type: "string" } },
    {
      name: "tags",
      in: "query",
      required: false,
      allowEmptyValue: true,
      schema: { type: "array", items: { enum: ["a", "b"] } },
    },
    { name: "filter", in: "query", required: true, content: { [JSON_TYPE]: { schema: { type: "object" } } } },
  ]);
});

test("a POST's inputs are its JSON body, in which an optional one may be null", (t) => {
  const inputs = [
    { name: "q", required: true },
    { name: "size", type: "integer", enum: [1, 2], default: 1 },
  ];
  const { requestBody } = operationOf(t, { inputs });
  assert.equal(requestBody.required, true);
  assert.deepEqual(schemaOf(requestBody), {
    type: "object",
    properties: {
      q: { type: "string" },
      size: { type: ["integer", "null"], enum: [1, 2, null], default: 1 },
    },
    required: ["q"],
  });
});

test("a default beyond 2^53 keeps its digits", (t) => {
  operationOf(t, { inputs: [{ name: "id", type: "integer", default: 9007199254740993n }] });
  assert.match(documents.at(-1), /"default":9007199254740993\}/);
});

test("a file is an upload, base64 in JSON, or the body itself if nothing else is required", (t) => {
  const doc = { name: "doc", type: "file", required: true };
  const { content } = operationOf(t, { inputs: [doc] }).requestBody;
  assert.deepEqual(Object.keys(content), ["multipart/form-data", JSON_TYPE, "application/octet-stream"]);
  assert.equal(content["multipart/form-data"].schema.properties.doc.format, "binary");
  assert.equal(content[JSON_TYPE].schema.properties.doc.contentEncoding, "base64");
  const withTitle = operationOf(t, { inputs: [doc, { name: "title", required: true }] }).requestBody;
  assert.deepEqual(Object.keys(withTitle.content), ["multipart/form-data", JSON_TYPE]);
});

test("the rules of resources that always run narrow the inputs", (t) => {
  const rules = [
    { field: "to", type: "email", maxLength: 80, pattern: "^a" },
    { field: "n", min: 1, pattern: "(?i)x" },
  ];
  const { requestBody } = operationOf(
    t,
    { inputs: [{ name: "to" }, { name: "n", type: "integer", required: true }] },
    { ...ECHO, requires: ["always", "sometimes"] },
    [
      { ...ECHO, actionId: "always", validations: { required: ["to"], rules } },
      { ...ECHO, actionId: "sometimes", validations: { skip: ["inputs.n > 1"], required: ["extra"] } },
    ],
  );
  assert.deepEqual(schemaOf(requestBody), {
    type: "object",
    properties: {
      to: { type: "string", format: "email", minLength: 1, maxLength: 80, pattern: "^a" },
      n: { type: "integer", minimum: 1 },
    },
    required: ["to", "n"],
  });
});

test("a target's status replaces 200, and its headers and the keys of its data are listed", (t) => {
  const apiResponse = {
    statusCode: 201,
    headers: { Location: "/a" },
    response: { id: "{{ uuid() }}", isNew: true },
  };
  const responses = responsesOf(t, { apiResponse });
  assert.deepEqual([ownStatuses(responses), Object.keys(responses[201].headers)], [["201"], ["Location"]]);
  assert.deepEqual(schemaOf(responses[201]).properties.data, {
    type: "object",
    required: ["id", "isNew"],
    properties: { id: {}, isNew: { type: "boolean" } },
  });
});

for (const [how, verdict] of Object.entries({
  success: { success: "{{ get('n') > 0 }}", error: { code: "GONE" } },
  "error.code": { error: { code: "if(get('n') > 0, '', 'GONE')" } },
})) {
  test(`where the status and ${how} share a condition, each status has one envelope`, (t) => {
    const responses = responsesOf(t, {
      apiResponse: { ...verdict, statusCode: "{{ get('n') > 0 ? 200 : 410 }}" },
    });
    assert.deepEqual(ownStatuses(responses), ["200", "410"]);
    assert.ok(isSuccess(schemaOf(responses[200])));
    assert.deepEqual([responses[410].description, schemaOf(responses[410])], ["Gone (GONE)", FAILURE]);
  });
}

test("where they do not, a status may have either envelope", (t) => {
  const responses = responsesOf(t, { apiResponse: { success: "{{ get('ok') }}", statusCode: 202 } });
  assert.deepEqual(schemaOf(responses[202]).anyOf.map(isSuccess), [true, false]);
});

test("a status that only a run can tell is the default, and may be a listed one too", (t) => {
  const responses = responsesOf(t, { apiResponse: { statusCode: "{{ get('status') }}" } });
  assert.deepEqual(ownStatuses(responses), ["default"]);
  assert.deepEqual(schemaOf(responses[400]).anyOf.map(isSuccess), [false, true]);
});

test("a check of a required resource adds its status", (t) => {
  const guard = { ...ECHO, actionId: "guard", validations: { check: ["false"], error: { code: 409 } } };
  assert.equal(
    responsesOf(t, { ...ECHO, requires: ["guard"] }, [guard])[409].description,
    "Conflict (PREFLIGHT_FAILED)",
  );
});

test("a fallback is a 200, whatever the target's own status", (t) => {
  const resource = { onError: { action: "continue" }, apiResponse: { statusCode: 201 } };
  assert.deepEqual(ownStatuses(responsesOf(t, resource)), ["200", "201"]);
});

test("another Content-Type has no envelope, and a 204 no content", (t) => {
  const csv = responsesOf(t, { apiResponse: { headers: { "content-type": "text/csv; charset=utf-8" } } });
  assert.deepEqual(csv[200], { description: "OK", content: { "text/csv": {} } });
  assert.deepEqual(responsesOf(t, { apiResponse: { statusCode: 204 } })[204], { description: "No Content" });
});

test("429 is listed only with a rate limit", (t) => {
  const statusesWith = (apiServer) =>
    ownStatuses(
      documentOf(t, withEntries({ a: { route: "GET /a" } }, [ECHO], { settings: { apiServer } })).paths["/a"]
        .get.responses,
    );
  assert.deepEqual(
    [statusesWith({}), statusesWith({ rateLimit: { requestsPerMinute: 9 } })],
    [["200"], ["200", "429"]],
  );
});

test("a route needs the token, unless it is public or a webhook", (t) => {
  const webhook = { type: "slack", secret: "a-written-secret" };
  const { security, paths, components } = documentOf(
    t,
    withEntries({
      a: { route: "POST /a" },
      b: { route: "GET /a", public: true },
      c: { route: "POST /c", webhook },
    }),
  );
  assert.deepEqual(security, [{ bearer: [] }, { apiKey: [] }]);
  assert.deepEqual(
    [paths["/a"].post, paths["/a"].get, paths["/c"].post, paths["/health"].get].map((each) => each.security),
    [undefined, [], [{ slackSignature: [] }], []],
  );
  assert.deepEqual(
    [components.securitySchemes.slackSignature.name, ...paths["/c"].post.parameters.map(({ name }) => name)],
    ["X-Slack-Signature", "X-Slack-Request-Timestamp"],
  );
  assert.doesNotMatch(documents.at(-1), /a-written-secret/);
});

test("one path has one set of names, whatever its entries call them", (t) => {
  const { paths } = documentOf(
    t,
    withEntries({
      a: { route: "GET /a/:id" },
      b: { route: "DELETE /a/:key", inputs: [{ name: "key", type: "integer" }] },
    }),
  );
  assert.deepEqual(Object.keys(paths), ["/a/{id}", "/health"]);
  assert.deepEqual(paths["/a/{id}"].delete.parameters, [
    { name: "id", in: "path", required: true, schema: { type: "integer" } },
  ]);
});

test("each of apiServer.routes gets the rules of the resources that run for it", (t) => {
  const only = (actionId, validations) => respond("x", { actionId, validations });
  const paths = pathsOf(
    t,
    [
      { path: "/find", methods: ["GET", "POST"] },
      { path: "/users/:id", methods: ["GET"] },
    ],
    [
      only("search", { routes: ["/find"], methods: ["GET"], headers: ["X-Team"], required: ["q", "X-Team"] }),
      only("user", { routes: ["/users/*"], rules: [{ field: "id", type: "uuid" }] }),
      only("me", { routes: ["/users/me"], required: ["pin"], check: ["false"], error: { code: 423 } }),
      respond("x", { requires: ["search", "user", "me"] }),
    ],
  );
  const [find, user] = [paths["/find"], paths["/users/{id}"].get];
  assert.deepEqual(
    find.get.parameters.map((each) => `${each.in} ${each.name}`),
    ["header X-Team", "query q"],
  );
  assert.deepEqual([find.post.parameters, schemaOf(find.post.requestBody)], [undefined, {}]);
  assert.deepEqual(
    user.parameters.map(({ schema }) => schema),
    [{ type: "string", format: "uuid" }],
  );
  assert.deepEqual([ownStatuses(find.get.responses), ownStatuses(user.responses)], [["200"], ["200", "423"]]);
});

test("wildcards become parameters, odd characters are encoded, and the server's own paths are left out", (t) => {
  const written = ["/a/*/b/*", "/{x} y/100%25", "/:id/:id", "/_kdeps/x"];
  assert.deepEqual(
    Object.keys(
      pathsOf(
        t,
        written.map((path) => ({ path })),
      ),
    ).sort(),
    ["/%7Bx%7D%20y/100%25", "/a/{segment2}/b/{rest}", "/health", "/{segment1}/{segment2}"],
  );
});

test("a public route that the router guards for a private one's sake is not shown as public", (t) => {
  const paths = pathsOf(t, [
    { path: "/a/b", methods: ["GET"], public: true },
    { path: "/c/:x", methods: ["GET"], public: true },
    { path: "/c/:y", methods: ["GET"] },
  ]);
  assert.deepEqual([paths["/a/b"].get.security, paths["/c/{x}"].get.security], [[], undefined]);
});

test("inspect --openapi takes a folder, and warns of a route that is set at start-up", async (t) => {
  const routes = [{ path: "/a" }, { path: "{{ env('ROUTE') }}" }];
  const project = folder(t, workflow(respond("x"), { apiServer: { portNum: 8080, routes } }));
  const { stdout, stderr } = await succeeds(t, ["inspect", project, "--openapi"]);
  const { openapi, info, servers, paths } = JSON.parse(stdout);
  assert.deepEqual(
    [openapi, info, servers, Object.keys(paths)],
    ["3.1.0", { title: "sample", version: "1.0.0" }, [{ url: "http://localhost:8080" }], ["/a", "/health"]],
  );
  assert.match(stderr, /workflow.yaml:\d+ says of a route/);
});

test("inspect --openapi refuses an agent without routes", async (t) => {
  assert.match(
    await failure(t, ["inspect", folder(t, withEntries({ a: {} })), "--openapi"]),
    /has no routes/,
  );
});

test("all of those documents pass an independent validator, which a broken one does not", async (t) => {
  if (!needs(t, hasProgram("openapi-spec-validator"), "openapi-spec-validator")) return;
  documentOf(t, withEntries({ a: { route: "GET /a/:id" } }));
  const all = [...documents, documents.at(-1).replace("{id}", "{other}")];
  const files = Object.fromEntries(all.map((text, index) => [`${index}.json`, text]));
  const { stdout } = await start(t, ["openapi-spec-validator", ...Object.keys(files)], {
    cwd: folder(t, files),
  }).ended;
  assert.equal(stdout.match(/: OK$/gm)?.length, documents.length, stdout);
  assert.match(stdout, new RegExp(`^${documents.length}.json: .*other`, "m"));
});
