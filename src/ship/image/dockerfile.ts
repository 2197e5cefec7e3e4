// Writes the Dockerfile around a packaged executable. Every value from a manifest is validated or written as JSON, so
// that it cannot add an instruction.
import { OS_PACKAGE } from "../../actions/component/package-name.ts";
import type { WorkflowPlan } from "../../plan/plan.ts";
import { buildInfo } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { componentsOf } from "../../summary/summary.pack.ts";
import {
  containerSettingsOf,
  HOME,
  imageVariables,
  PROGRAM,
  type Profile,
  USER_ID,
  USUAL_PATH,
} from "./profile.ts";

export const GPUS = ["cuda", "rocm", "intel", "vulkan"];

export interface Recipe {
  dockerfile: string;
  /** What the image sets, less the agent's own. */
  variables: Record<string, string>;
  /** Files of the project that the build context needs, by their names there. */
  files: { name: string; agent: WorkflowPlan; path: string }[];
}

const BASES: Record<string, string | undefined> = {
  alpine: "docker.io/library/alpine:3.22",
  ubuntu: "docker.io/library/ubuntu:24.04",
  debian: "docker.io/library/debian:12-slim",
};
const TOOLS = ["bash", "ca-certificates", "curl", "python3", "wget"];
const GLIBC = "libc.so.6 libdl.so.2 libgcc_s.so.1 libm.so.6 libpthread.so.0 librt.so.1 libstdc++.so.6";
const VENV = "/opt/venv";
const VENV_VARIABLES = {
  UV_PYTHON_INSTALL_DIR: "/opt/python-runtimes",
  VIRTUAL_ENV: VENV,
  KDEPS_PYTHON_VENV: VENV,
};
const VERSION = /^(?:latest|v?\d+\.\d+\.\d+(?:-[\w.]+)?)$/;

const exec = (...words: string[]): string => JSON.stringify(words);

export function recipeOf(profile: Profile, gpu: string | undefined): Recipe {
  const { settings, ollama, summary } = profile;
  const system = gpu ? "ubuntu" : (settings.baseOS ?? "alpine").toLowerCase();
  if (!Object.hasOwn(BASES, system))
    throw new UserError(`Unknown baseOS ${JSON.stringify(system)}`, {
      hint: "Write alpine, ubuntu or debian.",
    });
  if (gpu && !ollama)
    throw new UserError("--gpu is for the image's Ollama, but this image has none", {
      hint: "Set settings.agentSettings.installOllama: true.",
    });
  if (!["latest", buildInfo.version].includes(pinned(profile, "kdeps"))) {
    throw new UserError(
      `versions.kdeps asks for ${pinned(profile, "kdeps")}, but this is kdeps ${buildInfo.version}`,
      { hint: "Build with that version, or remove the pin." },
    );
  }
  const isAlpine = system === "alpine";
  const isVulkan = gpu === "vulkan" || gpu === "intel";
  const packages = [
    ...new Set([
      ...TOOLS,
      ...programsOf(profile, system),
      ...(isVulkan ? ["mesa-vulkan-drivers"] : []),
      ...profile.osPackages,
    ]),
  ]
    .map((name) => checked(name, OS_PACKAGE, "the name of a system package"))
    .join(" ");
  const python = pythonSteps(profile);
  const { user, exposedPorts, healthCheck: check } = containerSettingsOf(profile);
  const variables = {
    ...imageVariables(),
    ...(ollama && { OLLAMA_HOST: "127.0.0.1:11434" }),
    ...(ollama?.isOffline && { OLLAMA_MODELS: "/opt/ollama", KDEPS_OFFLINE_MODE: "true" }),
    ...(ollama?.models.length && {
      KDEPS_PULL_MODELS: ollama.models
        .map((model) => checked(model, /^\w[\w.:/-]*$/, "the name of a model"))
        .join(" "),
    }),
    ...(isVulkan && { OLLAMA_VULKAN: "1" }),
  };

  const lines = [
    // alpine/ollama is built on Wolfi, which has both apk and glibc.
    isAlpine &&
      !ollama && [
        "# The runtime needs glibc, which Alpine lacks.",
        `FROM ${BASES.debian} AS glibc`,
        `RUN mkdir /glibc && cp -L --parents /lib*/ld-linux-*.so.* /glibc && for name in ${GLIBC}; do cp -L --parents /lib/*-linux-gnu/$name /glibc; done`,
        "",
      ],
    `FROM ${ollama ? ollamaBase(profile, isAlpine, gpu) : BASES[system]}`,
    isAlpine
      ? [
          ...(ollama ? [] : ["COPY --from=glibc /glibc/ /"]),
          `RUN apk add --no-cache ${ollama ? "libstdc++ " : ""}${packages}`,
        ]
      : `RUN apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends libstdc++6 ${packages} && rm -rf /var/lib/apt/lists/*`,
    `RUN echo kdeps:x:${USER_ID}:${USER_ID}::${HOME}:/sbin/nologin >> /etc/passwd && echo kdeps:x:${USER_ID}: >> /etc/group && mkdir -p ${HOME} && chown ${user} ${HOME}`,
    python.lines,
    Object.entries(variables).map(variableLine),
    `COPY entrypoint.sh /entrypoint.sh`,
    ollama?.isOffline &&
      `RUN mkdir -p /opt/ollama && HOME=/root /entrypoint.sh --pull-only && chown -R ${user} /opt/ollama`,
    Object.entries(settings.env ?? {}).map(variableLine),
    `COPY kdeps ${PROGRAM}`,
    `USER ${user}`,
    `WORKDIR ${HOME}`,
    `VOLUME ${HOME}`,
    exposedPorts.length > 0 && `EXPOSE ${exposedPorts.join(" ")}`,
    check &&
      `HEALTHCHECK --interval=${check.interval}s --timeout=${check.timeout}s --start-period=${check.startPeriod}s --retries=${check.retries} CMD ${exec(PROGRAM, "--health-check")}`,
    `ENTRYPOINT ${exec("/entrypoint.sh")}`,
  ];
  const model = summary.needs.find(({ kind }) => kind === "model");
  if (model?.name.startsWith("."))
    throw new UserError(`The image would lack the model ${model.name}`, {
      hint: "Add --include-models, or name it by the absolute path at which it will be mounted.",
    });
  return {
    dockerfile: `${lines
      .flat()
      .filter((line) => typeof line === "string")
      .join("\n")}\n`,
    files: python.files,
    variables: {
      ...(variables as Record<string, string>),
      ...(python.lines.length > 0
        ? { ...VENV_VARIABLES, PATH: `${VENV}/bin:${USUAL_PATH}` }
        : { PATH: USUAL_PATH }),
    },
  };
}

function ollamaBase(profile: Profile, isAlpine: boolean, gpu: string | undefined): string {
  const version = pinned(profile, "ollama");
  const tag = gpu !== "rocm" ? version : version === "latest" ? "rocm" : `${version}-rocm`;
  return `docker.io/${isAlpine ? "alpine" : "ollama"}/ollama:${tag}`;
}

/** The packages of the programs that built-in actions run. */
function programsOf({ summary, ollama }: Profile, system: string): string[] {
  const names = summary.needs
    .map(({ name }) => name)
    .filter((name) => name === "chromium" || name === "espeak-ng" || name === "git");
  if (names.includes("chromium") && (system === "ubuntu" || (ollama && system === "debian"))) {
    throw new UserError("The browser cannot be installed on Ubuntu, which has Chromium only as a snap", {
      hint: "Set baseOS: alpine, or baseOS: debian with installOllama: false.",
    });
  }
  return names;
}

function pythonSteps(profile: Profile): { lines: string[]; files: Recipe["files"] } {
  const { plan, summary } = profile;
  const all = plan.agents.map((agent) => agent.settings.agentSettings ?? {});
  const packages = [
    ...new Set(
      plan.agents.flatMap((agent, index) => [
        ...(all[index]?.pythonPackages ?? []),
        ...componentsOf(agent, plan).flatMap(({ setup }) => setup.pythonPackages),
      ]),
    ),
  ];
  const files = plan.agents.flatMap((agent, index) => {
    const { requirementsFile, pyprojectFile, lockFile } = all[index] ?? {};
    const named = {
      "requirements.txt": requirementsFile,
      "pyproject.toml": pyprojectFile,
      "uv.lock": pyprojectFile && lockFile,
    };
    return Object.entries(named).flatMap(([name, path]) =>
      path ? { name: `python/${index}/${name}`, agent, path } : [],
    );
  });
  if (packages.length + files.length === 0 && !summary.needs.some(({ kind }) => kind === "python"))
    return { lines: [], files };

  const versions = [...new Set(all.flatMap(({ pythonVersion }) => pythonVersion || []))];
  if (versions.length > 1)
    throw new UserError(`An image has one Python, but the agents ask for ${versions.join(" and ")}`, {
      hint: "Give them the same pythonVersion.",
    });
  const venv = `uv venv --no-cache --python ${checked(versions[0] ?? "3.12", /^\d+(?:\.\d+){0,2}$/, "a Python version")} ${VENV}`;
  const install = "uv pip install --no-cache";
  const fromFiles = files.flatMap(({ name }) => {
    const [folder, file] = [`/opt/${name.replace(/\/[^/]*$/, "")}`, name.split("/").at(-1)];
    if (file === "uv.lock")
      return `RUN uv export --frozen --no-emit-project --project ${folder} -o ${folder}/locked.txt && ${install} -r ${folder}/locked.txt`;
    const isLocked =
      file === "pyproject.toml" && files.some((other) => other.name === name.replace(file, "uv.lock"));
    return isLocked ? [] : `RUN ${install} -r /opt/${name}`;
  });
  return {
    files,
    lines: [
      `COPY --from=ghcr.io/astral-sh/uv:${pinned(profile, "uv")} /uv /usr/local/bin/uv`,
      ...Object.entries(VENV_VARIABLES).map(variableLine),
      `ENV PATH=${VENV}/bin:$PATH`,
      // The default version gives way to the system's, as it does outside an image.
      `RUN ${venv}${versions.length > 0 ? "" : ` || uv venv --no-cache --python /usr/bin/python3 ${VENV}`}`,
      ...(packages.length > 0 ? [`RUN ${exec(...install.split(" "), "--", ...packages)}`] : []),
      ...(files.length > 0 ? ["COPY python /opt/python", ...fromFiles] : []),
    ],
  };
}

function variableLine([name, value]: [string, unknown]): string {
  checked(name, /^[A-Za-z_]\w*$/, "the name of a variable");
  if (/["\\$`\p{Cc}]/u.test(String(value))) {
    throw new UserError(
      `The variable ${name} cannot go into a Dockerfile: it holds a quote, a backslash, a dollar sign, a backtick or a line break`,
      {
        hint: "Set it where the image runs, or use --builder direct.",
      },
    );
  }
  return `ENV ${name}="${value}"`;
}

function pinned({ settings }: Profile, tool: "kdeps" | "ollama" | "uv"): string {
  return checked(
    settings.versions?.[tool] || "latest",
    VERSION,
    `a version of ${tool}: write latest, or one such as 1.2.3`,
  ).replace(/^v/, "");
}

function checked(value: string, form: RegExp, what: string): string {
  if (form.test(value)) return value;
  throw new UserError(
    `${JSON.stringify(value)}, in settings.agentSettings or a component's setup, is not ${what}`,
  );
}
