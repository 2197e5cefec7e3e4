import assert from "node:assert/strict";
import { test } from "node:test";
import { serveFiles, withEntries } from "./support.ts";

const SECRET = "a-secret-of-the-agent";
const RESOURCES = {
  named: {
    apiResponse: {
      statusCode: 409,
      error: { code: "TAKEN", message: "The name {{ get('name') }} is taken." },
      response: { tried: "{{ get('name') }}" },
    },
  },
  maybe: {
    apiResponse: {
      response: "here",
      statusCode: "{{ get('id') == '1' ? 200 : 404 }}",
      error: { code: "{{ get('id') == '1' ? '' : 'NOT_FOUND' }}", message: "No such note." },
    },
  },
  decided: { apiResponse: { success: "{{ get('ok') }}", error: { code: "NO" }, response: "x" } },
  unnamed: { apiResponse: { error: { message: "It broke." } } },
  leaking: { apiResponse: { error: { code: "NO", message: "With {{ env('SERVICE_TOKEN') }}" } } },
  checked: {
    validations: { check: ["false"], error: { code: "{{ get('status') }}", message: "Refused." } },
    apiResponse: { response: "x" },
  },
};

test("failures that a workflow names", async (t) => {
  const files = withEntries(
    Object.fromEntries(Object.keys(RESOURCES).map((name) => [name, { target: name, route: `GET /${name}` }])),
    Object.entries(RESOURCES).map(([actionId, resource]) => ({ actionId, ...resource })),
  );
  const { ask } = await serveFiles(t, files, { env: { SERVICE_TOKEN: SECRET } });
  const outcomeOf = async (path) => {
    const { status, json } = await ask(path);
    return [status, json.success, json.error];
  };

  await t.test("apiResponse.error gives its code and message, with the status and the data", async () => {
    const { status, json } = await ask("/named?name=Ada");
    assert.deepEqual(
      [status, json.success, json.error, json.data],
      [409, false, { code: "TAKEN", message: "The name Ada is taken." }, { tried: "Ada" }],
    );
  });

  await t.test("an empty code means no failure", async () => {
    assert.deepEqual(await outcomeOf("/maybe?id=1"), [200, true, undefined]);
    assert.deepEqual(await outcomeOf("/maybe?id=2"), [
      404,
      false,
      { code: "NOT_FOUND", message: "No such note." },
    ]);
  });

  await t.test("success, where it is written, decides", async () => {
    assert.deepEqual(await outcomeOf("/decided?ok=true"), [200, true, undefined]);
    assert.equal((await outcomeOf("/decided?ok=false"))[2].code, "NO");
  });

  await t.test("a message alone is a RESOURCE_FAILED with the status 500", async () => {
    assert.deepEqual(await outcomeOf("/unnamed"), [
      500,
      false,
      { code: "RESOURCE_FAILED", message: "It broke." },
    ]);
  });

  await t.test("a secret in the message is masked", async () => {
    assert.equal((await outcomeOf("/leaking"))[2].message, "With ***");
  });

  await t.test("a failed check takes its status from a template", async () => {
    assert.deepEqual(await outcomeOf("/checked?status=410"), [
      410,
      false,
      { code: "PREFLIGHT_FAILED", message: "Refused." },
    ]);
  });

  await t.test("a template that gives no status that can end a reply gives 500", async () => {
    for (const status of ["", "teapot", "100", "600"])
      assert.equal((await ask(`/checked?status=${status}`)).status, 500);
  });
});
