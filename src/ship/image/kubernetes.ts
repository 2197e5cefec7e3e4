// Writes the Kubernetes manifests that deploy an agent's image.
import { stringify } from "yaml";
import { UserError } from "../../platform/errors.ts";
import { holdsSecret, isSecretName } from "../../platform/log/secret-names.ts";
import { HOME, type Profile, USER_ID } from "./profile.ts";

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
const OLLAMA_PORT = 11434;
const QUANTITY = /^(?:\d+\.?\d*|\.\d+)(?:[munkMGTPE]|[KMGTPE]i|e\d+)?$/;

export function kubernetesManifests(profile: Profile, options: KubernetesOptions): Manifests {
  const { settings, ports, ollama, entry } = profile;
  if (ports.api === undefined && ports.web === undefined) {
    throw new UserError(`"${entry.name}" has no server, so a Deployment would restart it for ever`, {
      hint: "Add settings.apiServer, or run its image as a Job.",
    });
  }
  // A Service's name starts with a letter. The suffixes of its Secrets need room.
  const name = profile.name
    .replace(/[._]/g, "-")
    .replace(/^(?=\d)/, "agent-")
    .slice(0, 58)
    .replace(/-+$/, "");
  const { autoscale, replicas = settings.replicas ?? 1 } = options;
  const labels = { app: name };
  const podLabels = {
    ...labels,
    version: profile.version.slice(0, 63).replace(/^[^a-z0-9]+|[^a-z0-9]+$/g, ""),
    "kdeps-component": "true",
  };
  const named = Object.entries({ ...ports, backend: ollama && OLLAMA_PORT }).flatMap(([label, port]) =>
    port ? { name: label, port } : [],
  );
  const { env, commands } = environmentOf(profile, name, options.variables, (autoscale?.max ?? replicas) > 1);
  const probe = ports.api
    ? { httpGet: { path: "/health", port: "api", scheme: entry.settings.certFile && "HTTPS" } }
    : { tcpSocket: { port: "web" } };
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
    ports: named.map(({ name, port }) => ({ name, containerPort: port })),
    env: env.length > 0 ? env : undefined,
    resources: resources.limits || resources.requests ? resources : undefined,
    // Models may take long to pull, and the liveness probe waits for this one.
    startupProbe: ollama && { ...probe, periodSeconds: 10, failureThreshold: 180 },
    readinessProbe: { ...probe, initialDelaySeconds: 10, periodSeconds: 10 },
    livenessProbe: { ...probe, initialDelaySeconds: 30, periodSeconds: 30 },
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
    securityContext: {
      runAsNonRoot: true,
      runAsUser: USER_ID,
      runAsGroup: USER_ID,
      fsGroup: USER_ID,
      seccompProfile: { type: "RuntimeDefault" },
    },
    containers: [container],
    volumes: ["home", "tmp"].map((volume) => ({ name: volume, emptyDir: {} })),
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
      selector: { matchLabels: labels },
      template: { metadata: { labels: podLabels }, spec: pod },
    }),
    documentOf("v1", "Service", {
      type: "ClusterIP",
      selector: labels,
      ports: named.map(({ name, port }) => ({ name, port, targetPort: name })),
    }),
    (options.networkPolicy || settings.networkPolicy) &&
      documentOf("networking.k8s.io/v1", "NetworkPolicy", {
        podSelector: { matchLabels: labels },
        policyTypes: ["Ingress"],
        ingress: [
          {
            ports: named
              .filter(({ name }) => name !== "backend")
              .map(({ port }) => ({ protocol: "TCP", port })),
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

function environmentOf(
  { summary, ports, entry }: Profile,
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
    isSecretName(variable) && holdsSecret(variable, variables[variable] ?? "");
  const secrets = [...new Set([...Object.keys(variables), ...summary.variables])].filter(
    (variable) => isSecret(variable) && variable !== TOKEN,
  );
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
    ],
    commands: [
      ...create("auth", [
        ...(ports.api ? ['api-token="$(openssl rand -hex 32)"'] : []),
        ...(sharesState ? [`state-url="$${STATE_URL}"`] : []),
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
