// Writes the Kubernetes manifests that deploy an agent's image.

import { stringify } from "yaml";
import { isReadyOurs } from "../../doors/ready/ownership.ts";
import { READY_PATH } from "../../doors/ready/path.ts";
import { platformsOf } from "../../plan/bots.ts";
import { servesHttps } from "../../plan/ports.ts";
import { UserError } from "../../platform/errors.ts";
import { holdsSecret, isSecretName } from "../../platform/log/secret-names.ts";
import { HOME, hasHealthCheck, type Profile, USER_ID } from "./profile.ts";

export interface KubernetesOptions {
  image?: string;
  replicas?: number;
  networkPolicy?: boolean;
  autoscale?: { min: number; max: number };
  variables: Record<string, string>;
}

export interface Manifests {
  yaml: string;
  /** Those that make the Secrets to which the manifests refer. */
  commands: string[];
}

const TOKEN = "KDEPS_API_AUTH_TOKEN";
const STATE_URL = "KDEPS_STATE_URL";
const RUNS_URL = "KDEPS_RUNS_URL";
/** Kubernetes's default, written out. An agent takes 10 s for work in flight, and a few more to hand runs back. */
const TERMINATION_GRACE_SECONDS = 30;
/** `/ready` gives its checks 2 s, and Kubernetes would give up after 1. */
const READY_TIMEOUT_SECONDS = 3;
const QUANTITY = /^(?:\d+\.?\d*|\.\d+)(?:[munkMGTPE]|[KMGTPE]i|e\d+)?$/;

export function kubernetesManifests(profile: Profile, options: KubernetesOptions): Manifests {
  const { settings, ports, ollama, entry, runs } = profile;
  const hasServer = hasHealthCheck(ports);
  const hasBot = platformsOf(entry.settings).length > 0;
  if (!hasServer && !hasBot && !runs?.hasSchedule) {
    throw new UserError(`"${entry.name}" has no server, so a Deployment would restart it for ever`, {
      hint: "Add settings.apiServer or an entry with a schedule, or run its image as a Job.",
    });
  }
  // A Service's name starts with a letter. The suffixes of its Secrets need room.
  const name = profile.name
    .replace(/[._]/g, "-")
    .replace(/^(?=\d)/, "agent-")
    .slice(0, 58)
    .replace(/-+$/, "");
  const { autoscale, replicas = settings.replicas ?? 1 } = options;
  const isShared = (autoscale?.max ?? replicas) > 1;
  if (hasBot && isShared) {
    throw new UserError(
      `"${entry.name}" has a polling bot, which must be one replica to keep each chat in order`,
      {
        hint: "Pass --replicas 1, without --autoscale.",
      },
    );
  }
  const keepsRunsOnDisk = runs !== undefined && runs.server === undefined;
  if (keepsRunsOnDisk) checkRunsOnDisk(entry.name, options.variables, isShared);
  const labels = { app: name };
  const podLabels = {
    ...labels,
    version: profile.version.slice(0, 63).replace(/^[^a-z0-9]+|[^a-z0-9]+$/g, ""),
    "kdeps-component": "true",
  };
  // Ollama's port is not among them, since it listens on loopback only.
  const named = Object.entries(ports).flatMap(([label, port]) => (port ? { name: label, port } : []));
  const { env, commands } = environmentOf(profile, name, options.variables, isShared);
  const isHttps =
    servesHttps(entry.settings) || entry.lateSettings.some(({ path }) => path[0] === "certFile");
  const probe = ports.api
    ? { httpGet: { path: "/health", port: "api", scheme: isHttps ? "HTTPS" : undefined } }
    : { tcpSocket: { port: "web" } };
  const readiness =
    probe.httpGet && isReadyOurs(entry.settings, entry.entries)
      ? { httpGet: { ...probe.httpGet, path: READY_PATH }, timeoutSeconds: READY_TIMEOUT_SECONDS }
      : probe;
  const {
    cpuLimit,
    memoryLimit,
    memoryRequest,
    cpuRequest = autoscale && !cpuLimit ? "100m" : undefined,
  } = settings.resources ?? {};
  const resources = {
    limits: quantities(cpuLimit, memoryLimit),
    requests: quantities(cpuRequest, memoryRequest),
  };

  const container = {
    name,
    image: options.image ?? `${profile.name}:${profile.version}`,
    ports: named.length > 0 ? named.map(({ name, port }) => ({ name, containerPort: port })) : undefined,
    env: env.length > 0 ? env : undefined,
    resources: resources.limits || resources.requests ? resources : undefined,
    ...(hasServer && {
      // Models may take long to pull, and the liveness probe waits for this one.
      startupProbe: ollama && { ...probe, periodSeconds: 10, failureThreshold: 180 },
      readinessProbe: { ...readiness, initialDelaySeconds: 10, periodSeconds: 10 },
      livenessProbe: { ...probe, initialDelaySeconds: 30, periodSeconds: 30 },
    }),
    securityContext: {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: !ollama?.isOffline,
      capabilities: { drop: ["ALL"] },
    },
    volumeMounts: [
      { name: "home", mountPath: HOME },
      { name: "tmp", mountPath: "/tmp" },
    ],
  };
  const pod = {
    automountServiceAccountToken: false,
    // Otherwise a Service's variables could pass for kdeps's own.
    enableServiceLinks: false,
    terminationGracePeriodSeconds: runs && TERMINATION_GRACE_SECONDS,
    securityContext: {
      runAsNonRoot: true,
      runAsUser: USER_ID,
      runAsGroup: USER_ID,
      fsGroup: USER_ID,
      // Otherwise each start would open the agent's private files to its group.
      fsGroupChangePolicy: keepsRunsOnDisk ? "OnRootMismatch" : undefined,
      seccompProfile: { type: "RuntimeDefault" },
    },
    containers: [container],
    volumes: [
      {
        name: "home",
        ...(keepsRunsOnDisk ? { persistentVolumeClaim: { claimName: name } } : { emptyDir: {} }),
      },
      { name: "tmp", emptyDir: {} },
    ],
  };
  const documentOf = (apiVersion: string, kind: string, spec: object): object => ({
    apiVersion,
    kind,
    metadata: { name, labels: kind === "Deployment" ? podLabels : labels },
    spec,
  });
  const documents = [
    // With an autoscaler, a count here would undo its work at every apply.
    documentOf("apps/v1", "Deployment", {
      replicas: autoscale ? undefined : replicas,
      // A new pod on another node cannot have the volume until the old pod has let go of it. Two pods of a
      // bot would take each other's messages.
      strategy: keepsRunsOnDisk || hasBot ? { type: "Recreate" } : undefined,
      selector: { matchLabels: labels },
      template: { metadata: { labels: podLabels }, spec: pod },
    }),
    keepsRunsOnDisk &&
      documentOf("v1", "PersistentVolumeClaim", {
        accessModes: ["ReadWriteOnce"],
        // Ollama keeps its models in the home too.
        resources: { requests: { storage: ollama ? "50Gi" : "5Gi" } },
      }),
    named.length > 0 &&
      documentOf("v1", "Service", {
        type: "ClusterIP",
        selector: labels,
        ports: named.map(({ name, port }) => ({ name, port, targetPort: name })),
      }),
    (options.networkPolicy || settings.networkPolicy) &&
      documentOf("networking.k8s.io/v1", "NetworkPolicy", {
        podSelector: { matchLabels: labels },
        policyTypes: ["Ingress"],
        // A rule with no ports would let everything in.
        ingress:
          named.length === 0
            ? []
            : [
                {
                  ports: named.map(({ port }) => ({ protocol: "TCP", port })),
                },
              ],
      }),
    autoscale &&
      documentOf("autoscaling/v2", "HorizontalPodAutoscaler", {
        scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name },
        minReplicas: autoscale.min,
        maxReplicas: autoscale.max,
        metrics: [
          {
            type: "Resource",
            resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 70 } },
          },
        ],
      }),
  ];
  // Kubernetes reads YAML 1.1, in which `yes` and `1:30` need quotes.
  return {
    commands,
    yaml: documents
      .filter(Boolean)
      .map((each) => stringify(each, { version: "1.1", aliasDuplicateObjects: false, lineWidth: 0 }))
      .join("---\n"),
  };
}

/** Refuses an agent whose background runs have no server, unless a SQLite file can keep them. */
function checkRunsOnDisk(agent: string, variables: Record<string, string>, isShared: boolean): void {
  const fix = `Set ${RUNS_URL} to a postgres:// URL in this shell, and export again`;
  if (variables[STATE_URL]) {
    throw new UserError(
      `"${agent}" has background runs, which the server in agentSettings.env.${STATE_URL} cannot keep`,
      {
        hint: `${fix}.`,
      },
    );
  }
  if (isShared) {
    throw new UserError(
      `"${agent}" has background or scheduled entries, so several replicas need a PostgreSQL server to share their runs`,
      { hint: `${fix}; the URL goes into a Secret, not into the manifests. Or pass --replicas 1.` },
    );
  }
}

function environmentOf(
  { summary, ports, entry, runs }: Profile,
  name: string,
  variables: Record<string, string>,
  isShared: boolean,
): { env: object[]; commands: string[] } {
  if (ports.api && TOKEN in variables) {
    throw new UserError(`${TOKEN} cannot be in the agentSettings.env of "${entry.name}"`, {
      hint: `Remove it: the Deployment takes it from the Secret ${name}-auth.`,
    });
  }
  const from = (variable: string, secret: string, key: string, optional?: true): object => ({
    name: variable,
    valueFrom: { secretKeyRef: { name: `${name}-${secret}`, key, optional } },
  });
  const isSecret = (variable: string): boolean =>
    (isSecretName(variable) && holdsSecret(variable, variables[variable] ?? "")) ||
    // WhatsApp's phone number id is no secret, but the bot needs it, and it belongs with the tokens.
    (variable.startsWith("KDEPS_BOT_CONNECTIONS_") && !(variable in variables));
  const secrets = [...new Set([...Object.keys(variables), ...summary.variables])].filter(
    (variable) => isSecret(variable) && variable !== TOKEN,
  );
  const runsVariable = runs?.server?.isInShell ? runs.server.variable : undefined;
  const create = (secret: string, literals: string[]): string[] =>
    literals.length > 0
      ? [
          `kubectl create secret generic ${name}-${secret} ${literals.map((literal) => `--from-literal=${literal}`).join(" ")}`,
        ]
      : [];
  const sharesState = isShared && !(STATE_URL in variables);
  return {
    env: [
      // Kubernetes would expand $(NAME).
      ...Object.entries(variables).flatMap(([variable, value]) =>
        isSecret(variable) ? [] : { name: variable, value: value.replace(/\$(?=[$(])/g, "$$$$") },
      ),
      ...secrets.map((variable) => from(variable, "env", variable, variable in variables ? undefined : true)),
      ...(ports.api ? [from(TOKEN, "auth", "api-token")] : []),
      ...(sharesState ? [from(STATE_URL, "auth", "state-url", true)] : []),
      // Not optional: a pod without it would keep its runs to itself, and lose them.
      ...(runsVariable ? [from(RUNS_URL, "auth", "runs-url")] : []),
    ],
    commands: [
      ...create("auth", [
        ...(ports.api ? ['api-token="$(openssl rand -hex 32)"'] : []),
        ...(sharesState ? [`state-url="$${STATE_URL}"`] : []),
        ...(runsVariable ? [`runs-url="$${runsVariable}"`] : []),
      ]),
      ...create(
        "env",
        secrets.filter((variable) => /^\w+$/.test(variable)).map((variable) => `${variable}="$${variable}"`),
      ),
    ],
  };
}

function quantities(cpu: string | undefined, memory: string | undefined): object | undefined {
  const odd = [cpu, memory].find((quantity) => quantity && !QUANTITY.test(quantity));
  if (odd)
    throw new UserError(`${JSON.stringify(odd)}, in settings.agentSettings.resources, is not a quantity`, {
      hint: "Write one such as 500m or 256Mi.",
    });
  return cpu || memory ? { cpu: cpu || undefined, memory: memory || undefined } : undefined;
}
