import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { parseAllDocuments } from "yaml";
import { GRACE_MS } from "../../src/agent/instance.ts";
import { kubernetesManifests } from "../../src/ship/image/kubernetes.ts";
import { exportedVariables, profileOf } from "../../src/ship/image/profile.ts";
import { summarise } from "../../src/summary/summary.pack.ts";
import { loadFiles, quietIo, respond, workflow } from "../support/project.ts";
import { folder, hasProgram, needs, outputOf } from "../support/sandbox.ts";

const BACKGROUND = { route: "POST /jobs", background: true };
const SCHEDULED = { schedule: "0 3 * * *" };
const POSTGRES = "postgres://agent:hunter22@db/agents";

function exported(t, entry, { shell, env, ...flags } = {}) {
  const entries = [{ name: "job", target: "main", ...entry }];
  const { plan, text } = loadFiles(t, workflow(respond("x"), { agentSettings: { env } }, { entries }));
  assert.ok(plan, text);
  const io = quietIo(t, shell);
  const profile = profileOf(plan, summarise(plan), [], io);
  const manifests = kubernetesManifests(profile, { ...flags, variables: exportedVariables(profile, io) });
  const documents = parseAllDocuments(manifests.yaml, { version: "1.1" }).map((each) => each.toJS());
  const byKind = Object.fromEntries(documents.map((each) => [each.kind, each]));
  return { ...manifests, byKind, kinds: Object.keys(byKind), pod: byKind.Deployment.spec.template.spec };
}

test("several replicas with runs and no PostgreSQL are refused, with the fix", (t) => {
  for (const [entry, options] of [
    [BACKGROUND, { replicas: 2 }],
    [SCHEDULED, { autoscale: { min: 1, max: 3 } }],
    [BACKGROUND, { replicas: 2, shell: { KDEPS_STATE_URL: "redis://cache" } }],
  ]) {
    assert.throws(() => exported(t, entry, options), {
      message: /several replicas need a PostgreSQL server/,
      hint: /Set KDEPS_RUNS_URL .* --replicas 1/,
    });
  }
});

test("a server that cannot keep runs is refused for one replica too", (t) => {
  assert.throws(() => exported(t, BACKGROUND, { env: { KDEPS_STATE_URL: "redis://cache" } }), /cannot keep/);
  assert.throws(
    () => exported(t, BACKGROUND, { shell: { KDEPS_RUNS_URL: "mysql://db" } }),
    /must be a postgres/,
  );
});

test("the shell's PostgreSQL URL reaches the pods through a Secret that they need", (t) => {
  for (const variable of ["KDEPS_RUNS_URL", "KDEPS_STATE_URL"]) {
    const { yaml, commands, kinds, pod } = exported(t, BACKGROUND, {
      replicas: 3,
      shell: { [variable]: POSTGRES },
    });
    assert.deepEqual(kinds, ["Deployment", "Service"]);
    assert.deepEqual(pod.containers[0].env.find(({ name }) => name === "KDEPS_RUNS_URL").valueFrom, {
      secretKeyRef: { name: "sample-auth", key: "runs-url" },
    });
    assert.ok(commands[0].includes(`runs-url="$${variable}"`));
    assert.doesNotMatch(yaml + commands, /hunter22/);
  }
});

test("a PostgreSQL URL in agentSettings.env is enough for several replicas", (t) => {
  const { pod } = exported(t, SCHEDULED, { replicas: 3, env: { KDEPS_STATE_URL: "postgres://db/agents" } });
  assert.deepEqual(pod.containers[0].env, [{ name: "KDEPS_STATE_URL", value: "postgres://db/agents" }]);
});

test("one replica keeps its runs on a volume that outlasts the pod", (t) => {
  const { byKind, pod } = exported(t, BACKGROUND);
  const claimName = byKind.PersistentVolumeClaim.metadata.name;
  assert.deepEqual(pod.volumes[0], { name: "home", persistentVolumeClaim: { claimName } });
  assert.equal(byKind.Deployment.spec.strategy.type, "Recreate");
});

test("a pod has longer to stop than its actions have to end", (t) => {
  assert.ok(exported(t, BACKGROUND).pod.terminationGracePeriodSeconds * 1000 >= GRACE_MS + 10_000);
});

test("a schedule with no server is a Deployment with no Service, no probes and no way in", (t) => {
  const { kinds, pod, byKind } = exported(t, SCHEDULED, { networkPolicy: true });
  assert.deepEqual(kinds, ["Deployment", "PersistentVolumeClaim", "NetworkPolicy"]);
  assert.deepEqual(Object.keys(pod.containers[0]), ["name", "image", "securityContext", "volumeMounts"]);
  assert.deepEqual(byKind.NetworkPolicy.spec.ingress, []);
});

test("manifests for runs pass a schema validator", (t) => {
  if (!needs(t, hasProgram("kubernetes-validate"), "kubernetes-validate")) return;
  const root = folder(t, { "all.yaml": exported(t, SCHEDULED, { networkPolicy: true }).yaml });
  assert.doesNotMatch(outputOf("kubernetes-validate", ["--strict", join(root, "all.yaml")]), /WARN|ERROR/);
});
