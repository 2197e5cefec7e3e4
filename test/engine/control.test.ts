import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Cancellation } from "../../src/engine/cancellation.ts";
import { resolveTime } from "../../src/engine/resource/loop.ts";
import { standIn } from "../support/http.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { eventually } from "../support/sandbox.ts";

const COUNT = "set('n', get('n', 0) + 1)";

const guarded = (actionId, validations) =>
  respond(["get('a')", "get('b')", "get('x-a')"], { actionId, validations });

test("filters skip a resource or hide fields, and its dependents still run", async (t) => {
  const resources = [
    guarded("method", { methods: ["GET"] }),
    guarded("route", { routes: ["/other"] }),
    guarded("skip", { skip: ["false", "{{ get('a') == '1' }}"] }),
    guarded("runs", { methods: "post", routes: ["/users/:id"], params: ["a"], headers: ["X-B"] }),
  ];
  const target = respond("{{ outputs }}", { requires: resources.map(({ actionId }) => actionId) });
  const request = { path: "/users/1", query: { a: "1", b: "2" }, headers: { "x-a": "3" } };
  assert.deepEqual(await result(t, [...resources, target], request), {
    runs: { success: true, data: ["1", null, null] },
  });
});

test("a target that is skipped fails the run", async (t) => {
  await assert.rejects(
    result(t, guarded("main", { skip: ["true"] })),
    /target resource 'main' produced no output/,
  );
});

const validating = (t, validations) => result(t, respond(1, { validations }), { query: { who: "you" } });

test("a failed check gives the status and message of its error", async (t) => {
  await assert.rejects(
    validating(t, { check: ["get('q') != ''"], error: { code: 403, message: "Not {{ who }}" } }),
    { code: "PREFLIGHT_FAILED", statusCode: 403, message: "Not you" },
  );
});

test("a failed check without an error has no code", async (t) => {
  await assert.rejects(validating(t, { check: ["false"] }), { code: undefined });
});

test("every custom condition that fails is listed", async (t) => {
  const { details } = await validating(t, {
    expr: ["1 > 2", { expr: "false", message: "Mine" }, "true", "nil > 1"],
  }).catch((error) => error);
  assert.deepEqual(
    details.errors.map(({ type, message }) => `${type} ${message.slice(0, 24)}`),
    ["custom expression failed: 1 > 2", "custom Mine", "expression expression evaluation fa"],
  );
});

test("every field rule", async (t) => {
  const cases = [
    [{ type: "string" }, "a", 1, "expected string, got number"],
    [{ type: "integer" }, 2, 2.5, "expected integer, got number"],
    [{ type: "boolean" }, false, "no", "expected boolean, got string"],
    [{ type: "email" }, "a.b@c.test", "a@", "invalid email format"],
    [{ type: "url" }, "https://a.test", "ftp://a", "URL must start with http:// or https://"],
    [{ type: "uuid" }, crypto.randomUUID(), "1", "invalid UUID format"],
    [{ type: "date" }, "2028-02-29", "2030-02-30", "invalid date format (expected RFC3339 or YYYY-MM-DD)"],
    [{ minLength: 2 }, "😀😀", "😀", "must be at least 2 characters"],
    [{ maxLength: 1 }, "é", "ab", "must be at most 1 characters"],
    [{ pattern: "^a" }, "ab", "ba", "does not match required pattern"],
    [{ enum: [1, "b"] }, "1", "c", "must be one of: [1 b]"],
    [{ min: 9, minimum: 1 }, 1, 0, "must be at least 1"],
    [{ max: 1 }, 1, 2, "must be at most 1"],
    [{ minItems: 1 }, [1], [], "must have at least 1 items"],
    [{ maxItems: 0, message: "Mine" }, [], [1], "Mine"],
  ];
  const properties = Object.fromEntries(cases.map(([rule], index) => [`f${index}`, rule]));
  const bodyOf = (column) => Object.fromEntries(cases.map((row, index) => [`f${index}`, row[column]]));
  const { ask } = agentOf(
    t,
    workflow(
      respond("ok", {
        validations: { required: ["zero"], properties: { ...properties, page: { type: "integer", min: 1 } } },
      }),
    ),
  );

  await t.test("lets a value that keeps it pass", async () => {
    assert.equal(await ask({ body: { ...bodyOf(1), zero: 0 }, query: { page: "2" } }), "ok");
  });

  await t.test("names a value that breaks it", async () => {
    const { details, statusCode } = await ask({ body: bodyOf(2) }).catch((error) => error);
    assert.deepEqual(
      [statusCode, ...details.errors.map(({ message }) => message)],
      [400, "field 'zero' is required", ...cases.map((row) => row[3])],
    );
  });
});

test("onError", async (t) => {
  const failing = (onError, until = 99) =>
    result(
      t,
      respond("get('n')", {
        before: [COUNT, `get('n') >= ${until} || fail('no')`, { exec: { command: "true" } }],
        onError,
      }),
    );

  await t.test("retry runs the resource until it succeeds", async () => {
    assert.equal(await failing({ action: "retry", retryDelay: "1ms" }, 3), 3);
  });

  await t.test("retry fails after maxRetries, even with a fallback", async () => {
    await assert.rejects(
      failing({ action: "retry", maxRetries: 2, fallback: 1 }),
      /^Error: all 2 retry attempts failed: no$/,
    );
  });

  await t.test("continue stores the error as the output", async () => {
    assert.deepEqual(await failing({ action: "continue" }), { _error: { message: "no", handled: true } });
  });

  await t.test("expr and fallback can read the error", async () => {
    assert.deepEqual(
      await failing({
        action: "continue",
        expr: ["set('seen', error.type)"],
        fallback: ["error.message", "get('seen')"],
      }),
      ["no", "execution_error"],
    );
  });

  await t.test("an error that no when matches is not handled", async () => {
    await assert.rejects(
      failing({ action: "continue", when: ["error.code == 'TIMEOUT'", "nil.x"] }),
      /^Error: no$/,
    );
  });

  await t.test("a timeout has the status 504", async (t) => {
    assert.equal(
      await result(t, {
        exec: { command: "sleep 9", timeout: "20ms" },
        onError: { action: "continue", fallback: "error.statusCode" },
      }),
      504,
    );
  });
});

test("a failing step stops the rest", async (t) => {
  const failing = {
    actionId: "a",
    before: [COUNT, { exec: { command: "exit 1" } }, COUNT],
    after: [COUNT],
    onError: { action: "continue" },
  };
  assert.equal(await result(t, [failing, respond("get('n')", { requires: ["a"] })]), 1);
});

test("items and loops", async (t) => {
  const data = async (resource) =>
    [await result(t, [{ actionId: "a", ...resource }, respond("output('a')", { requires: ["a"] })])]
      .flat()
      .map((each) => each.data);

  await t.test("each item knows its index, the count and its neighbours", async () => {
    const state = "{{ item() }} {{ item.index() }}/{{ get('count') }} {{ item('prev') }}>{{ item('next') }}";
    assert.deepEqual(await data(respond(state, { items: ["x", "[1, [2]]"] })), [
      "x 0/3 >1",
      "1 1/3 x>[2]",
      "[2] 2/3 1>",
    ]);
  });

  await t.test("a loop runs while its condition holds, and sees its results", async () => {
    assert.deepEqual(
      await data(respond("len(loop.results())", { loop: { while: "loop.count() <= 3", every: "1ms" } })),
      [0, 1, 2],
    );
  });

  await t.test("a loop whose condition never holds runs nothing", async () => {
    assert.deepEqual(await data(respond(1, { loop: { while: "false" } })), []);
  });

  await t.test("a loop runs once for each time in at, a past one too", async () => {
    assert.deepEqual(
      await data(respond(1, { loop: { at: ["2001-01-01", "2001-01-01T00:00:00Z"] } })),
      [1, 1],
    );
  });

  await t.test("a loop of one round gives its result bare", async (t) => {
    assert.equal(await result(t, respond("bare", { loop: { maxIterations: 1 } })), "bare");
  });
});

test("a time of day that has passed means tomorrow's", () => {
  const noon = new Date(2030, 0, 31, 12);
  assert.deepEqual(
    ["13:00", "11:00"].map((time) => (resolveTime(time, noon) - noon) / 3_600_000),
    [1, 23],
  );
});

test("work that runs side by side", async (t) => {
  const waiting = [];
  // It answers only once three requests are open, last first.
  const { url } = await standIn(t, (request, response) => {
    if (waiting.push(() => response.end(request.url)) === 3)
      for (const answer of waiting.splice(0).reverse()) answer();
  });

  await t.test("concurrent items really overlap, and keep their order", async (t) => {
    const replies = await result(t, {
      items: [1, 2, 3],
      concurrency: 3,
      httpClient: { url: `${url}/{{ item }}` },
    });
    assert.deepEqual(
      replies.map(({ body }) => body),
      ["/1", "/2", "/3"],
    );
  });

  const requires = ["a", "b", "c"];
  const calls = requires.map((actionId) => ({ actionId, httpClient: { url: `${url}/${actionId}` } }));

  await t.test("parallel resources really overlap", async (t) => {
    assert.equal(
      await result(
        t,
        [...calls, respond("{{ a }}{{ b }}{{ c }}", { requires })],
        {},
        { settings: { parallel: true } },
      ),
      "/a/b/c",
    );
  });

  await t.test("a parallel resource that fails ends the wait for the others", async (t) => {
    const doomed = [
      calls[0],
      { actionId: "b", before: ["fail('first')"] },
      respond(1, { requires: ["a", "b"] }),
    ];
    await assert.rejects(result(t, doomed, {}, { settings: { parallel: true } }), /^Error: first$/);
  });
});

test("cancelling a run stops its action, and onError does not swallow that", async (t) => {
  const { url, requests } = await standIn(t, () => undefined);
  const actions = [
    { httpClient: { url } },
    { chat: { backend: "openai", baseUrl: url, prompt: "p" } },
    { js: { script: `await fetch("${url}"); for (;;);` } },
  ];
  for (const [index, action] of actions.entries()) {
    await t.test(`${Object.keys(action)[0]}`, async (t) => {
      const cancellation = new Cancellation();
      const running = agentOf(t, workflow({ ...action, onError: { action: "continue" } })).run(
        {},
        { cancellation },
      );
      await eventually(() => requests.length > index);
      cancellation.cancel("the test said so");
      await assert.rejects(running, { code: "CANCELLED" });
      await eventually(() => requests[index].socket.destroyed, "the connection to close");
    });
  }
});

const page = (t, response) =>
  agentOf(t, workflow({ apiResponse: { response, headers: { "Content-Type": "text/html; charset=utf-8" } } }))
    .ask;

test("a value in an HTML reply stays text", async (t) => {
  const ask = page(t, `<p title="{{ get('q') }}">{{ get('q') }}</p>{{ raw('<hr>') }}`);
  const { load } = await import("cheerio");
  const staysText = async (q) => {
    const $ = load(await ask({ query: { q } }));
    const parsed = q.replace(/\r\n?/g, "\n");
    assert.deepEqual([$("p").attr("title"), $("p").text(), $("body *").length], [parsed, parsed, 2]);
  };
  await check(fc.asyncProperty(troublesomeText, staysText));
});

test("a value that is the whole HTML reply is the page", async (t) => {
  assert.equal(await page(t, "{{ get('q') }}")({ query: { q: "<b>" } }), "<b>");
});
