// Runs the built program with some arguments, then saves the code that V8 compiled for each bundle that it loaded.
// A cache that is there already is added to. Arguments: the program's folder, a payload or an empty text, then the
// program's own.
const { existsSync, readdirSync, readFileSync, writeFileSync } = require("node:fs");
const { join, resolve } = require("node:path");
const vm = require("node:vm");

const [folder = "", payload] = process.argv.splice(2, 2);
/** In the working folder: the assets as Node would be given them. */
const ASSETS = "assets";
/** @type {Map<string, vm.Script>} */
const scripts = new Map();

vm.Script = class extends vm.Script {
  /**
   * @param {string} source
   * @param {{ filename: string }} options
   */
  constructor(source, { filename }) {
    const cache = join(folder, "packs", `${filename.replace("kdeps:", "")}.js.cache`);
    super(source, { filename, cachedData: existsSync(cache) ? readFileSync(cache) : undefined });
    scripts.set(cache, this);
  }
};
// A cache is taken only under the flags that it was written with, and the program sets one as it ends.
require("node:v8").setFlagsFromString = () => {};
Object.assign(vm, { runInNewContext() {} });
process.on("exit", () => {
  for (const [cache, script] of scripts) writeFileSync(cache, script.createCachedData());
});

/**
 * Has the program take itself for a single executable with that payload.
 * @param {string} file
 */
function poseAsExecutable(file) {
  process.execPath = resolve(file);
  Object.assign(require("node:sea"), {
    isSea: () => true,
    getAssetKeys: () => readdirSync(ASSETS),
    getRawAsset: (/** @type {string} */ name) => readFileSync(join(ASSETS, name)),
  });
}

/** Puts the agent's server on a free port, sends it one request, and stops it as a signal would. */
function askOnceListening() {
  const { Server, get } = require("node:http");
  const server = /** @type {any} */ (Server.prototype);
  const listenOn = server._listen2;
  server._listen2 = function (
    /** @type {string} */ host,
    /** @type {number} */ _port,
    /** @type {unknown[]} */ ...rest
  ) {
    listenOn.call(this, host, 0, ...rest);
    get({ host, port: this.address().port, path: "/things/1?q=a", agent: false }, (response) => {
      if (response.statusCode !== 200) process.exit(1);
      response.resume().on("end", () => process.emit("SIGTERM"));
    });
  };
}

if (payload) {
  poseAsExecutable(payload);
  askOnceListening();
}

const main = new vm.Script(readFileSync(join(folder, "packs/main.js"), "utf8"), { filename: "kdeps:main" });
main.runInThisContext()(require, join(folder, "kdeps.cjs"), folder);
