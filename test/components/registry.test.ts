import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { call, component } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { failure, KDEPS, kdeps, prepackage, start, succeeds } from "../support/kdeps.ts";
import { respond, under, workflow, yaml } from "../support/project.ts";
import { folder, hasProgram, installerSettings, needs, outputOf } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const hello = (version) => ({
  "component.yaml": yaml({
    kind: "Component",
    name: "hello",
    version,
    resources: [{ actionId: "r", ...respond(`v${version}{{ env('HELLO_KEY') }}`) }],
  }),
});

function user(t, env) {
  const options = { cwd: folder(t, workflow(call("hello", {}))), home: folder(t), env };
  const output = async (...args) => (await succeeds(t, args, options)).stdout;
  return { ...options, output, fails: (...args) => failure(t, args, options) };
}

for (const command of ["component", "registry"]) {
  test(`with kdeps ${command}, a standard component`, async (t) => {
    const { output, fails, cwd, home } = user(t);
    const remove = command === "component" ? "remove" : "uninstall";

    await t.test("installs offline, in the project or for the user", async () => {
      await output(command, "install", "Scraper");
      await output(command, "install", "kdeps-pdf@1.0.0", "--global");
      assert.ok(
        existsSync(join(cwd, "components/scraper/component.yaml")) &&
          existsSync(join(home, ".kdeps/components/pdf")),
      );
    });

    await t.test("is listed", async () => {
      assert.match(
        await output(command, "list"),
        /Global components:\n {2}pdf\n\s*Local components \(\.\/components\/\):\n {2}scraper\n/,
      );
    });

    await t.test("is shown", async () => {
      assert.match(await output(command, "info", "scraper"), /selector/);
    });

    await t.test("is removed, once", async () => {
      await output(command, remove, "scraper");
      assert.match(await fails(command, remove, "scraper"), /scraper/);
    });

    await t.test("cannot be named by a path", async () => {
      assert.match(await fails(command, remove, "../x"), /name/);
    });
  });
}

test("a component of one's own", async (t) => {
  const { output, fails, cwd } = user(t);

  await t.test("is packaged without its author's .env", async (t) => {
    await output(
      "bundle",
      "package",
      folder(t, { ...hello("1"), ".env": "HELLO_KEY=the-author's" }),
      "--output",
      "out",
    );
    assert.equal(outputOf("tar", ["tzf", join(cwd, "out/hello-1.komponent")]), "component.yaml\n");
  });

  await t.test("installs from its archive, and keeps the user's .env through a reinstall", async (t) => {
    await output("component", "install", "out/hello-1.komponent");
    writeFileSync(join(cwd, "components/hello/.env"), "HELLO_KEY=-mine\n");
    await output("component", "install", folder(t, hello("2")));
    assert.equal(await output("run", "."), "v2-mine\n");
  });

  await t.test("stays as it is when a broken version is installed", async (t) => {
    await fails("component", "install", folder(t, { "component.yaml": "name: hello\nresources: [" }));
    assert.equal(await output("run", "."), "v2-mine\n");
  });

  await t.test("is not removed with the user's files, unless forced", async () => {
    assert.match(await fails("component", "remove", "hello"), /\.env[\s\S]*--force/);
    await output("component", "remove", "hello", "--force");
    assert.deepEqual(readdirSync(join(cwd, "components")), []);
  });
});

test("with a registry", async (t) => {
  const archives = {
    1: tarOf(hello("1")),
    2: tarOf(
      under("repo-main", { ...hello("2"), "kdeps.pkg.yaml": "name: hello\nversion: '2'\ntype: component\n" }),
    ),
  };
  let sha256 = "0".repeat(64);
  const about = {
    name: "hello",
    type: "component",
    description: "Says hello",
    authorName: "acme",
    latestVersion: "2",
  };
  const registry = await standIn(t, ({ url }, response) => {
    const path = url.replace("/api/v1/registry", "");
    if (path.startsWith("/packages?")) return { packages: path.includes("q=hel") ? [about] : [] };
    if (path === "/packages/hello")
      return { ...about, readme: "# Read me", sha256, tarbullUrl: `${registry.url}/latest.tgz` };
    const archive = { "/latest.tgz": archives[2], "/packages/hello/1/download": archives[1] }[path];
    return response.writeHead(archive ? 200 : 404).end(archive);
  });
  const { output, fails } = user(t, { KDEPS_REGISTRY_URL: `${registry.url}/` });

  await t.test("search lists what it finds", async () => {
    assert.match(await output("registry", "search", "hel"), /hello +component +Says hello +acme +2/);
  });

  await t.test("search says when it finds nothing", async () => {
    assert.equal(await output("registry", "search", "zzz"), "No packages found for query: zzz\n");
  });

  await t.test("info shows the README", async () => {
    assert.match(await output("registry", "info", "hello"), /# Read me/);
  });

  await t.test("an unknown package is named", async () => {
    assert.match(await fails("registry", "install", "other"), /other/);
  });

  await t.test("an update with a wrong checksum is refused, and the installed version stays", async () => {
    await output("registry", "install", "hello@1");
    assert.match(await fails("registry", "update", "hello"), /checksum|SHA-256/i);
    assert.equal(await output("run", "."), "v1\n");
  });

  await t.test("an update with the right checksum is installed", async () => {
    sha256 = createHash("sha256").update(archives[2]).digest("hex");
    await output("registry", "update", "hello");
    assert.equal(await output("run", "."), "v2\n");
  });

  await t.test("a component installs from a URL", async () => {
    await output("component", "install", `${registry.url}/api/v1/registry/packages/hello/1/download`);
    assert.equal(await output("run", "."), "v1\n");
  });
});

test("a download shows its progress on a terminal, and only there", async (t) => {
  const { url } = await standIn(t, (_, response) => response.end(tarOf(hello("1"))));
  const args = ["component", "install", `${url}/hello.komponent`];
  const { stdout } = await start(t, ["script", "-qec", [...KDEPS, ...args].join(" "), "/dev/null"]).ended;
  assert.match(stdout, /Downloading hello\.komponent: .*100%/);
  assert.equal((await succeeds(t, args)).stderr, "");
});

test("a component's Python packages are installed for it, under the deprecated key too", async (t) => {
  if (!needs(t, hasProgram("uv"), "uv")) return;
  const files = component("c", {
    setup: { pythonPackages: ["six==1.16.0"] },
    pythonPackages: ["idna==3.7"],
    resources: [
      { actionId: "r", python: { script: "import idna, six; print(six.__version__, idna.__version__)" } },
    ],
  });
  const project = folder(t, { ...files, ...workflow(call("c", {})) });
  assert.equal((await succeeds(t, ["run", project], { env: installerSettings() })).stdout, "1.16.0 3.7\n");
});

test("GitHub gives", async (t) => {
  const github = await standIn(t, ({ url }, response) => {
    const archive = {
      "/acme/kdeps-component-hello/releases/latest/download/hello.komponent": tarOf(hello("1")),
      "/acme/all/tar.gz/refs/heads/master": tarOf(under("all-master/parts/hello", hello("2"))),
    }[url];
    return response.writeHead(archive ? 200 : 404).end(archive);
  });
  const { output } = user(t, { KDEPS_GITHUB_URL: github.url });

  await t.test("a release's archive", async () => {
    await output("component", "install", "acme/kdeps-component-hello");
    assert.equal(await output("run", "."), "v1\n");
  });

  await t.test("a folder of the branch", async () => {
    await output("component", "clone", "acme/all:parts/hello");
    assert.equal(await output("run", "."), "v2\n");
  });
});

test("an installed agent", async (t) => {
  const { output, fails } = user(t);
  const agent = folder(t, workflow(respond("Hi {{ get('who') }}")));
  await output("registry", "install", agent);

  await t.test("runs by its name", async () => {
    assert.equal(await output("exec", "sample", "--input", "who=Ada"), "Hi Ada\n");
  });

  await t.test("is not replaced by a second install", async () => {
    assert.match(await fails("registry", "install", agent), /already|exists/);
  });
});

test("update adds only the variables that .env lacks", async (t) => {
  const { output } = user(t);
  const source = folder(t, { ...hello("1"), ".env": "MINE=1" });
  assert.match(
    await output("component", "update", source),
    /README\.md {2,}created\n.*\.env {2,}merged \(1 new\)/,
  );
  assert.match(readFileSync(join(source, ".env"), "utf8"), /^MINE=1\n[\s\S]*^HELLO_KEY=$/m);
  assert.equal(await output("component", "update", source), "hello: up to date\n");
});

test("verify finds a written secret, and does not print it", async (t) => {
  const source = folder(t, {
    "a.yaml": yaml({ list: [{ apiKey: "sk-written-out" }], token: "{{ env('T') }}" }),
  });
  const { code, stdout, stderr } = await kdeps(t, ["registry", "verify", source]);
  assert.equal(code, 1);
  assert.match(stdout + stderr, /\[ERROR\] a\.yaml \(list\[0\]\.apiKey\)/);
  assert.doesNotMatch(stdout + stderr, /sk-written|\(token\)/);
});

test("a packaged agent with standard components", async (t) => {
  const { url } = await standIn(t, (_, response) => response.end("<p>Ünïcode words</p>"));
  const steps = [
    call("scraper", { url }, "page"),
    call("pdf", { content: "{{ output('page').content }}", outputFile: "made.pdf" }, "pdf"),
    call("scraper", { url: "made.pdf" }, "back"),
    call("calendar", { title: "T", start: "2027-01-01", end: "2027-01-02" }, "event"),
    call("memory", { key: "k", value: "{{ output('back').content }}" }, "keep"),
    call("memory", { action: "retrieve", key: "k" }, "kept"),
    call("embedding", { operation: "index", text: "{{ output('kept').value }}" }, "index"),
    call("embedding", { operation: "search", text: "words" }, "found"),
    respond(["{{ output('found').results[0].text }}", "{{ output('event').ics contains 'SUMMARY:T' }}"], {
      actionId: "main",
    }),
  ].map((step, index, all) => ({ ...step, requires: index ? [all[index - 1].actionId] : [] }));
  const options = { cwd: folder(t, workflow(steps)), home: folder(t) };
  for (const name of ["scraper", "pdf", "calendar", "memory"])
    await succeeds(t, ["component", "install", name], options);
  await succeeds(t, ["component", "install", "embedding", "--global"], options);
  writeFileSync(join(options.cwd, "components/pdf/.env"), "A=1");
  writeFileSync(join(options.home, ".kdeps/components/embedding/.env"), "A=1");
  const agent = await prepackage(t, options.cwd, options);

  await t.test(
    "scrapes, writes a PDF and an event, remembers and ranks, with nothing installed",
    async (t) => {
      const { stdout, stderr } = await start(t, [agent], { env: { PATH: "" } }).ended;
      assert.deepEqual(JSON.parse(stdout || JSON.stringify(stderr)), ["Ünïcode words", true]);
    },
  );

  await t.test("holds no .env, and needs nothing of its host", async (t) => {
    const { files, needs } = JSON.parse((await succeeds(t, ["inspect", agent, "--json"])).stdout);
    assert.deepEqual([files.filter(({ path }) => path.includes(".env")), needs], [[], []]);
  });
});
