import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse, parseAllDocuments } from "yaml";
import { call, component } from "../support/components.ts";
import { programs } from "../support/images.ts";
import { failure, ROOT, start, succeeds } from "../support/kdeps.ts";
import { api, respond, under, workflow, yaml } from "../support/project.ts";
import { folder, hasProgram, needs, outputOf } from "../support/sandbox.ts";

const withSettings = (t, agentSettings, resource = respond("x"), files = {}) =>
  folder(t, { ...workflow(resource, { ...api(), agentSettings }), ...files });
const dockerfile = async (t, project, ...args) =>
  (await succeeds(t, ["build", project, "--show-dockerfile", ...args])).stdout;

test("the Dockerfile installs what every agent and component needs", async (t) => {
  const project = folder(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "all", targetAgentId: "sample" }),
    ...under(
      "agents/a",
      workflow(respond("x"), {
        ...api(),
        agentSettings: { baseOS: "debian", osPackages: ["jq"], env: { MODE: "a b" } },
      }),
    ),
    ...under("agents/b", {
      ...workflow(
        call("c", {}),
        { agentSettings: { pythonPackages: ["numpy>=2; os_name=='posix'"], requirementsFile: "r.txt" } },
        { name: "b" },
      ),
      ...component("c", { setup: { osPackages: ["ffmpeg"], pythonPackages: ["six"] } }),
      "r.txt": "idna",
    }),
  });
  const text = await dockerfile(t, project);
  for (const line of [
    /^FROM .*debian:12-slim$/m,
    /apt-get install .* jq ffmpeg /,
    /^RUN \["uv".*"--","numpy>=2; os_name=='posix'","six"\]$/m,
    /-r \/opt\/python\/1\/requirements\.txt/,
    /^ENV MODE="a b"$/m,
    /^USER 10001/m,
    /^VOLUME \/app/m,
    /^HEALTHCHECK/m,
  ]) {
    assert.match(text, line);
  }
  assert.doesNotMatch(text, /ollama/i);
});

test("the Dockerfile of an agent that chats with Ollama", async (t) => {
  const project = withSettings(
    t,
    { offlineMode: true, versions: { ollama: "0.12.1" } },
    { chat: { model: "qwen3:4b", prompt: "x" } },
  );

  await t.test("starts from Ollama's image, and pulls the model", async (t) => {
    assert.match(
      await dockerfile(t, project),
      /^FROM docker.io\/alpine\/ollama:0\.12\.1[\s\S]*KDEPS_PULL_MODELS="qwen3:4b"[\s\S]*--pull-only/,
    );
  });

  await t.test("starts from the image that --gpu chooses", async (t) => {
    assert.match(
      await dockerfile(t, project, "--gpu", "rocm"),
      /^FROM docker.io\/ollama\/ollama:0\.12\.1-rocm\nRUN apt-get/,
    );
  });
});

test("no value breaks out of a Dockerfile line", async (t) => {
  const cases = [
    [{ osPackages: ["jq; id"] }, /not the name of a system package/],
    [{ env: { A: 'x"\nRUN id' } }, /A cannot go into a Dockerfile/],
    [{ env: { "A B": "x" } }, /not the name of a variable/],
    [{ models: ["a\nRUN id"] }, /not the name of a model/],
    [{ pythonVersion: "3 && id", pythonPackages: ["six"] }, /not a Python version/],
    [{ versions: { uv: "1 /etc" }, pythonPackages: ["six"] }, /not a version of uv/],
  ];
  for (const [settings, message] of cases)
    assert.match(await failure(t, ["build", withSettings(t, settings), "--show-dockerfile"]), message);
});

test("no secret enters an image", async (t) => {
  const project = withSettings(t, { env: { db_password: "hunter22" } });
  assert.match(
    await failure(t, ["build", project, "--show-dockerfile"]),
    /^(?![\s\S]*hunter22).*db_password is a secret/,
  );
});

test("the docker builder", async (t) => {
  const bin = programs(t, {
    docker:
      '[ "$1" = info ] && exit; echo "$@" > $HERE/args; for last; do :; done; cp -r "$last" $HERE/context; echo "its own words" >&2; exit ${STATUS:-0}',
  });
  const project = withSettings(t, { requirementsFile: "r.txt" }, respond("x"), { "r.txt": "idna" });
  const options = (env) => ({ cwd: folder(t), env: { PATH: `${bin}:/usr/bin:/bin`, ...env } });
  await succeeds(t, ["bundle", "build", project, "--tag", "example.com/a", "--no-cache"], options());

  await t.test("passes the tags and flags to docker", () => {
    assert.match(
      readFileSync(join(bin, "args"), "utf8"),
      /^build --platform linux\/\w+ --tag example.com\/a:latest --tag sample:1\.0\.0 --no-cache /,
    );
  });

  await t.test("hands it a whole context", async (t) => {
    assert.equal(readFileSync(join(bin, "context/python/0/requirements.txt"), "utf8"), "idna");
    assert.match((await start(t, [join(bin, "context/kdeps"), "--version"]).ended).stdout, /^sample 1\.0\.0/);
  });

  await t.test("passes its errors on, and leaves nothing behind", async (t) => {
    const failing = options({ STATUS: "3" });
    assert.match(
      await failure(t, ["build", project], failing),
      /its own words\nerror: docker failed \(exit status 3\)/,
    );
    assert.deepEqual(readdirSync(failing.cwd), []);
  });
});

test("LinuxKit", async (t) => {
  const project = withSettings(t, { env: { B: "yes" } });
  const config = async (...args) =>
    parse(
      (
        await succeeds(t, ["export", "iso", project, "--show-config", ...args], {
          env: { OLLAMA_HOST: "gpu:1" },
        })
      ).stdout,
    );
  const { services, files } = await config("--hostname", "edge");

  await t.test("gets the services and the host's name", () => {
    assert.deepEqual([services.map(({ name }) => name), files[0].contents], [["dhcpcd", "kdeps"], "edge"]);
  });

  await t.test("gets the agent's variables", () => {
    assert.match(
      services[1].env.join(" "),
      /^KDEPS_PLATFORM=iso HOME=\/app KDEPS_BIND_HOST=0\.0\.0\.0 .* PATH=\S+ B=yes OLLAMA_HOST=gpu:1$/,
    );
  });

  await t.test("lets the agent resolve names", () => {
    assert.ok(services[1].binds.includes("/etc/resolv.conf:/etc/resolv.conf"));
  });

  await t.test("gets a console only on request", async () => {
    assert.equal((await config("--console")).services[1].name, "getty");
  });

  await t.test("is asked for the format and size, and its disk is the only output", async (t) => {
    const bin = programs(t, {
      docker: '[ "$1" != image ] || echo 104857600',
      linuxkit:
        'echo "$@" > $HERE/args; while [ "$1" != --dir ]; do shift; done; echo disk > "$2/kdeps.qcow2"',
    });
    const cwd = folder(t);
    await succeeds(t, ["export", "iso", project, "--format", "qcow2", "--arch", "amd64"], {
      cwd,
      env: { PATH: bin },
    });
    assert.match(
      readFileSync(join(bin, "args"), "utf8"),
      /^build --docker --format qcow2-bios --arch amd64 --size 712M --dir \S+ \S+\.yml$/m,
    );
    assert.deepEqual(readdirSync(cwd), ["sample-1.0.0.qcow2"]);
  });
});

test("Kubernetes manifests", async (t) => {
  if (!needs(t, hasProgram("kubernetes-validate"), "kubernetes-validate")) return;
  const settings = {
    env: { FLAG: "yes", CALL: "$(X)", DB_PASSWORD: "hunter22" },
    resources: { memoryLimit: "256Mi" },
  };
  const project = withSettings(t, settings, {
    expr: ["set('a', 1, 'memory')"],
    chat: { model: "gpt-4o", prompt: "x" },
  });
  const full = await succeeds(t, [
    "export",
    "k8s",
    project,
    "--autoscale",
    "2:5",
    "--network-policy",
    "-i",
    "example.com/a:1",
  ]);

  await t.test("pass a schema validator", async (t) => {
    const plain = await succeeds(t, ["export", "k8s", join(ROOT, "examples/agency")]);
    for (const { stdout } of [full, plain]) {
      const file = join(folder(t), "all.yaml");
      writeFileSync(file, stdout);
      assert.doesNotMatch(outputOf("kubernetes-validate", ["--strict", file]), /WARN|ERROR/);
    }
  });

  const documents = parseAllDocuments(full.stdout, { version: "1.1" }).map((each) => each.toJS());
  const { env, resources } = documents[0].spec.template.spec.containers[0];

  await t.test("hold the objects that the flags ask for", () => {
    assert.deepEqual(
      documents.map(({ kind }) => kind),
      ["Deployment", "Service", "NetworkPolicy", "HorizontalPodAutoscaler"],
    );
  });

  await t.test("carry plain variables, and refer to secrets", () => {
    assert.deepEqual(
      Object.fromEntries(
        env.map(({ name, value, valueFrom }) => [
          name,
          value ?? `${valueFrom.secretKeyRef.name}/${valueFrom.secretKeyRef.key}`,
        ]),
      ),
      {
        CALL: "$$(X)",
        FLAG: "yes",
        DB_PASSWORD: "sample-env/DB_PASSWORD",
        OPENAI_API_KEY: "sample-env/OPENAI_API_KEY",
        KDEPS_API_AUTH_TOKEN: "sample-auth/api-token",
        KDEPS_STATE_URL: "sample-auth/state-url",
      },
    );
  });

  await t.test("carry the limits, and a request that autoscaling needs", () => {
    assert.deepEqual(resources, { limits: { memory: "256Mi" }, requests: { cpu: "100m" } });
  });

  await t.test("come with advice on state and secrets", () => {
    assert.match(full.stderr, /a restart loses[\s\S]*kubectl create secret generic sample-auth/);
  });

  await t.test("hold no secret", () => {
    assert.doesNotMatch(full.stdout + full.stderr, /hunter22/);
  });
});

test("an agent without a server cannot be exported to Kubernetes", async (t) => {
  assert.match(await failure(t, ["export", "k8s", folder(t, workflow(respond("x")))]), /no server/);
});
