import assert from "node:assert/strict";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { SHELL_AND_SQLITE, startImage, unpackImage } from "../support/images.ts";
import { DIST, failure, KDEPS, ROOT, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder, hasNamespaces, hasProgram, needs, outputOf } from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

const hasTools = (t) =>
  needs(
    t,
    ["skopeo", "umoci", "busybox"].every(hasProgram) && hasNamespaces(),
    "skopeo, umoci, busybox-static and namespaces",
  );

/**
 * The command for kdeps with a small program in the place of its runtime. Compressing the real one is nearly all of
 * a build's time, so tests that never start their image use the real one only in a soak.
 */
function withSmallRuntime(t) {
  if (isSoak) return KDEPS;
  const copy = folder(t);
  copyFileSync(join(DIST, "kdeps.cjs"), join(copy, "kdeps.cjs"));
  for (const name of ["packs", "templates", "files"]) symlinkSync(join(DIST, name), join(copy, name));
  copyFileSync("/bin/true", join(copy, "kdeps"));
  return [process.execPath, join(copy, "kdeps.cjs")];
}

async function build(t, kdeps, project, ...args) {
  const cwd = folder(t);
  const command = [...kdeps, "build", project, "--builder", "direct", "-o", "image.tar", ...args];
  const { code, stderr } = await start(t, command, { cwd }).ended;
  assert.equal(code, 0, stderr);
  assert.deepEqual(readdirSync(cwd), ["image.tar"]);
  outputOf("tar", ["xf", "image.tar"], { cwd });
  return { file: join(cwd, "image.tar"), layout: cwd };
}

const layersOf = ({ file }) => JSON.parse(outputOf("skopeo", ["inspect", `oci-archive:${file}`])).Layers;

test("the example's image", async (t) => {
  if (!hasTools(t)) return;
  const image = await build(t, KDEPS, join(ROOT, "examples/agency"));
  const { file, layout } = image;

  await t.test("is an OCI archive of two layers", () => {
    assert.equal(layersOf(image).length, 2);
  });

  await t.test("is a Docker archive, with a user, a port and a health check", () => {
    const { config } = JSON.parse(
      outputOf("skopeo", ["inspect", "--config", "--raw", `docker-archive:${file}:greeter-agent:1.0.0`]),
    );
    assert.deepEqual(
      [config.User, config.ExposedPorts, config.Healthcheck.Test.at(-1)],
      ["10001:10001", { "17100/tcp": {} }, "--health-check"],
    );
  });

  await t.test("is at most 50 MB", () => {
    assert.ok(statSync(file).size <= 50e6, `${statSync(file).size} bytes`);
  });

  const server = await startImage(t, unpackImage(t, layout, "1.0.0"));

  await t.test("answers as PID 1", async () => {
    assert.equal(
      (await send(server.url, "/api/v1/greet?name=Alice")).json.data,
      "Hello, Alice! (from responder-agent)",
    );
  });

  await t.test("passes the health check", async (t) => {
    await succeeds(t, [
      "run",
      join(ROOT, "examples/agency"),
      "--health-check",
      "--port",
      new URL(server.url).port,
    ]);
  });
});

test("an agent that uses exec and SQLite works in its image", async (t) => {
  if (!hasTools(t)) return;
  const { layout } = await build(t, KDEPS, folder(t, SHELL_AND_SQLITE), "--tag", "example.com/a/b:2");
  const server = await startImage(t, unpackImage(t, layout, "2"));
  assert.equal(
    (await send(server.url)).json.data?.stdout,
    `1 ${process.getuid() === 0 ? 10001 : 0} 42`,
    server.stderr,
  );
});

test("two agents' images share the runtime's layer, and differ in the next", async (t) => {
  if (!hasTools(t)) return;
  const kdeps = withSmallRuntime(t);
  const projects = [join(ROOT, "examples/agency"), folder(t, workflow(respond("x"), api()))];
  const [one, other] = (await Promise.all(projects.map((project) => build(t, kdeps, project)))).map(layersOf);
  assert.deepEqual([other[0] === one[0], other[1] === one[1]], [true, false]);
});

test("an image is reproducible", async (t) => {
  if (!hasTools(t)) return;
  const kdeps = withSmallRuntime(t);
  const [first, second] = await Promise.all(
    [0, 1].map(() => build(t, kdeps, folder(t, SHELL_AND_SQLITE), "--tag", "example.com/a/b:2")),
  );
  outputOf("cmp", [first.file, second.file]);
});

const NEEDS_PYTHON = workflow({ python: { script: "1" } });

test("an agent that needs more than the runtime is told to give a base", async (t) => {
  const project = folder(t, NEEDS_PYTHON);
  assert.match(await failure(t, ["build", project, "--builder", "direct"]), /Python[\s\S]*--rootfs/);
});

test("a base becomes a layer of its own, with its links", async (t) => {
  if (!hasTools(t)) return;
  const base = folder(t, { "usr/bin/python3": "stands for Python", "usr/lib/kept": "" });
  symlinkSync("usr/lib", join(base, "lib"));
  const tar = join(folder(t), "base.tgz");
  outputOf("tar", ["czf", tar, "-C", base, "."]);
  const image = await build(t, withSmallRuntime(t), folder(t, NEEDS_PYTHON), "--rootfs", tar);
  const { root } = unpackImage(t, image.layout, "1.0.0");
  assert.deepEqual(
    [
      layersOf(image).length,
      ...["usr/bin/python3", "lib/kept", "usr/local/bin/kdeps"].map((path) => existsSync(join(root, path))),
    ],
    [3, true, true, true],
  );
});

test("the direct ISO", async (t) => {
  if (
    !needs(
      t,
      ["xorriso", "mcopy", "cpio", "busybox"].every(hasProgram) && existsSync("/usr/lib/systemd/boot/efi"),
      "xorriso, mtools, cpio, busybox and systemd-boot",
    )
  )
    return;
  const cwd = folder(t, {
    vmlinuz: "a kernel",
    "m/modules.dep": "k/virtio_net.ko: k/ring.ko k/virtio.ko\nk/ring.ko: k/virtio.ko\nk/other.ko:\n",
    "m/k/virtio_net.ko": "",
    "m/k/ring.ko": "",
    "m/k/virtio.ko": "",
  });
  const project = folder(
    t,
    workflow(respond("x"), { ...api(), agentSettings: { env: { NOTE: "it's $(odd)" } } }),
  );
  await succeeds(t, ["export", "iso", project, "--kernel", "vmlinuz", "--modules", "m"], { cwd });

  await t.test("boots by UEFI", () => {
    assert.match(
      outputOf("xorriso", ["-indev", "sample-1.0.0.iso", "-report_el_torito", "plain"], { cwd }),
      /boot img :\s+1\s+UEFI/,
    );
  });

  outputOf("xorriso", ["-osirrox", "on", "-indev", "sample-1.0.0.iso", "-extract_boot_images", "./"], {
    cwd,
  });
  mkdirSync(join(cwd, "efi/root"), { recursive: true });
  outputOf(
    "sh",
    ["-ec", 'mcopy -s -i eltorito_img1_uefi.img "::*" efi; cd efi/root; gzip -dc ../initrd | cpio -id'],
    { cwd },
  );
  const read = (path) => readFileSync(join(cwd, "efi", path), "utf8");

  await t.test("holds a loader and the kernel", () => {
    assert.deepEqual(
      [read("vmlinuz"), existsSync(join(cwd, "efi/EFI/BOOT/BOOTX64.EFI"))],
      ["a kernel", true],
    );
  });

  await t.test("loads drivers after those that they need", () => {
    assert.deepEqual(readdirSync(join(cwd, "efi/root/opt/kdeps/drivers")), [
      "000-virtio.ko",
      "001-ring.ko",
      "002-virtio_net.ko",
    ]);
  });

  await t.test("offers no shell unasked", () => {
    assert.match(
      read("root/opt/kdeps/boot-settings") + read("loader/loader.conf"),
      /BOOT_CONSOLE=false[\s\S]*editor no/,
    );
  });

  await t.test("quotes the agent's variables", () => {
    assert.ok(read("root/opt/kdeps/start").includes(`'NOTE=it'\\''s $(odd)'`));
  });

  await t.test("names the tool that is missing", async (t) => {
    assert.match(
      await failure(t, ["export", "iso", project], { env: { PATH: "" } }),
      /xorriso[\s\S]*apt-get install xorriso/,
    );
  });
});
