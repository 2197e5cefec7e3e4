import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { compileUrl } from "../../src/language/splice/url-splice.ts";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { agentOf, respond, workflow } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { anyText } from "./support.ts";

/** Gives the function from a template and its value `v` to the URL. Nothing is sent. */
function urls(t) {
  const scope = agentOf(t, workflow(respond("x"))).agent.startUpScope();
  return (template, v, method) => {
    scope.run.variables.set("v", v);
    return compileUrl(template, method)(scope);
  };
}

test("a value cannot take a URL to another host than its author wrote", (t) => {
  const urlOf = urls(t);
  const hosts = {
    "https://own.test{{ v }}": /^own\.test$/,
    "{{ 'https://own.test' }}{{ v }}": /^own\.test$/,
    "https://own.test:{{ v }}/x": /^own\.test$/,
    "https://{{ v }}.own.test/x": /\.own\.test$/,
    "https://ada:{{ v }}@own.test/x": /^own\.test$/,
  };
  const keepsHost = (template, v) => {
    let url: URL | null;
    try {
      url = URL.parse(urlOf(template, v));
    } catch (error) {
      return assert.match(error.message, /cannot change the host/);
    }
    if (url) assert.match(url.hostname, hosts[template]);
  };
  check(
    fc.property(
      fc.constantFrom(...Object.keys(hosts)),
      soupOf([..."/?#@\\.:\t1", "other.test", "%2F"], 4),
      keepsHost,
    ),
    2000,
  );
});

test("a value may still supply an address, a port, a subdomain or a path", (t) => {
  const urlOf = urls(t);
  for (const [template, v, expected] of [
    ["{{ v }}/x", "https://a.test/v1", "https://a.test/v1/x"],
    ["https://{{ v }}/x", "a.test:81/v1", "https://a.test:81/v1/x"],
    ["http://localhost:{{ v }}/x", 8080, "http://localhost:8080/x"],
    ["https://api-{{ v }}.a.test", "eu", "https://api-eu.a.test"],
    ["https://a.test{{ v }}", "/p?to=a@b", "https://a.test/p?to=a@b"],
    ["https://a.test/{{ v }}", "", "https://a.test/"],
    ["https://ada:{{ v }}@a.test", "p%40/ss", "https://ada:p%40%2Fss@a.test"],
  ])
    assert.equal(urlOf(template, v), expected);
});

test("a missing id cannot drop a level from a URL's path", (t) => {
  const urlOf = urls(t);
  for (const v of [null, "", ".", "/", "./"]) {
    assert.throws(() => urlOf("https://a.test/users/{{ v }}/posts", v), /segment of a URL's path cannot be/);
    assert.throws(
      () => urlOf("https://a.test/notes/{{ v }}", v, "DELETE"),
      /segment of a URL's path cannot be/,
    );
  }
});

test("httpClient does not delete a collection for a missing id", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  const { ask } = agentOf(
    t,
    workflow({ httpClient: { method: "DELETE", url: `${url}/notes/{{ get('id') }}` } }),
  );
  await assert.rejects(ask(), /cannot be empty/);
  assert.equal(requests.length, 0);
});

test("a value reaches a server unchanged from a component's URL", async (t) => {
  const { url, requests } = await standIn(t, () => ({}));
  for (const [name, more] of Object.entries({ scraper: {}, remoteagent: { query: "q" } })) {
    const { ask } = agentOf(t, {
      ...standard(name),
      ...workflow(call(name, { url: `${url}/s?q={{ v }}&last=1`, ...more })),
    });
    const arrives = async (v) => {
      await ask({ body: { v } });
      assert.deepEqual(
        [...new URL(requests.at(-1).url, url).searchParams],
        [
          ["q", v],
          ["last", "1"],
        ],
      );
    };
    await check(fc.asyncProperty(anyText, arrives), 25);
  }
});
