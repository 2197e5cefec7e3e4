import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { parseAllDocuments } from "yaml";
import { textEntry } from "../../src/ship/image/entries.ts";
import { libraryEntries, linkageOf } from "../../src/ship/image/libraries.ts";
import { writeImage } from "../../src/ship/image/oci.ts";
import { programs } from "../support/images.ts";
import { KDEPS, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder, hasProgram, needs, outputOf } from "../support/sandbox.ts";

async function imageWith(t, given) {
  const scratch = folder(t);
  const file = join(scratch, "image.tar");
  const profile = { name: "sample", version: "1", ports: {}, settings: {} };
  const [tags, isTaggedOnce] = [[...given, "sample:1"], given.length === 1];
  const layers = [[textEntry("a", "b")]];
  await writeImage(
    file,
    { profile, layers, tags, isTaggedOnce, architecture: "amd64", time: new Date(0) },
    scratch,
  );
  return file;
}

test("each tag of a direct image has an entry that skopeo can pick", async (t) => {
  if (!needs(t, hasProgram("skopeo"), "skopeo")) return;
  const file = await imageWith(t, ["example.com/a:1", "example.com/a:latest"]);
  const { manifests } = JSON.parse(outputOf("tar", ["xOf", file, "index.json"]));
  assert.deepEqual(
    manifests.map(({ annotations }) => annotations["io.containerd.image.name"]),
    ["example.com/a:1", "example.com/a:latest", "docker.io/library/sample:1"],
  );
  for (const name of ["1", "latest", "sample:1"])
    outputOf("skopeo", ["inspect", `oci-archive:${file}:${name}`]);
});

test("skopeo needs no tag for a direct image that was given one", async (t) => {
  if (!needs(t, hasProgram("skopeo"), "skopeo")) return;
  const file = await imageWith(t, ["example.com/a:2"]);
  assert.equal(JSON.parse(outputOf("skopeo", ["inspect", `oci-archive:${file}`])).Layers.length, 1);
});

test("a direct image gets the libraries with which an older glibc resolves names", (t) => {
  const { target } = linkageOf(process.execPath);
  if (!needs(t, target, "Linux")) return;
  const names = libraryEntries(process.execPath, target).map(({ path }) => basename(path));
  assert.deepEqual(
    names.filter((name) => name.startsWith("libnss")),
    ["libnss_dns.so.2", "libnss_files.so.2"],
  );
});

test("the modes in Docker's context do not depend on the umask", async (t) => {
  const bin = programs(t, {
    docker: '[ "$1" = info ] && exit; for last; do :; done; cp -rp "$last" $HERE/context',
  });
  const settings = { ...api(), agentSettings: { requirementsFile: "r.txt" } };
  const project = folder(t, { ...workflow(respond("x"), settings), "r.txt": "idna" });
  const command = ["sh", "-c", 'umask 027; exec "$@"', "sh", ...KDEPS, "build", project];
  const { code, stderr } = await start(t, command, { env: { PATH: `${bin}:/usr/bin:/bin` } }).ended;
  assert.equal(code, 0, stderr);
  const modeOf = (name) => statSync(join(bin, "context", name)).mode & 0o777;
  assert.deepEqual(
    ["entrypoint.sh", "kdeps", "python", "python/0/requirements.txt"].map(modeOf),
    [0o755, 0o755, 0o755, 0o644],
  );
});

test("Kubernetes", async (t) => {
  const exported = async (settings) =>
    (await succeeds(t, ["export", "k8s", folder(t, workflow(respond("x"), settings))])).stdout;
  const probedPaths = (text) => {
    const [container] = parseAllDocuments(text)[0].toJS().spec.template.spec.containers;
    return [container.readinessProbe.httpGet.path, container.livenessProbe.httpGet.path];
  };
  const withOllama = await exported({
    ...api({ routes: [{ path: "/ask" }] }),
    agentSettings: { installOllama: true },
  });

  await t.test("does not publish Ollama's port", () => {
    assert.deepEqual(withOllama.match(/(?<=ort: )\d+/g), ["16395", "16395"]);
  });

  await t.test("asks /ready for readiness, and /health for liveness", () => {
    assert.deepEqual(probedPaths(withOllama), ["/ready", "/health"]);
  });

  await t.test("asks /health if /ready would run the project", async () => {
    assert.deepEqual(probedPaths(await exported(api())), ["/health", "/health"]);
  });
});
