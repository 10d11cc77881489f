// A client of Gridwright's services. Messages are plain objects with the .proto files' field names.
// A plugin's options are an object whose "@type" names their message.

import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { mkdir, readFile, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const LOADING = { keepCase: true, enums: String, longs: Number, defaults: true, json: true };
const Status = loader.loadSync(here("error_details.proto"), LOADING)["google.rpc.Status"];
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\]):\d+$/;
const MAY_PASS = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED];

/** A refused call or a failed job. `code` is a name such as "INVALID_ARGUMENT". */
export class ServiceError extends Error {
  constructor(code, message, violations = []) {
    super(message);
    this.name = "ServiceError";
    this.code = grpc.status[code];
    this.violations = violations;
  }
}

/** Yield what did not survive encoding, which drops unknown keys and enum names without a word. */
function* lost(given, kept, field) {
  if (given === null || given === undefined || ArrayBuffer.isView(given)) return;
  if (kept === undefined) {
    yield { field, description: "the .proto files have no such key or value; check its spelling" };
  } else if (typeof given === "object") {
    if ("type_url" in given) return; // Options that are already encoded.
    for (const [key, value] of Object.entries(given)) {
      const path = Array.isArray(given) ? `${field}[${key}]` : field ? `${field}.${key}` : key;
      yield* lost(value, kept?.[key], path);
    }
  } else if (typeof given === "string" && given !== String(kept) && Number(given) !== kept) {
    yield { field, description: `${JSON.stringify(given)} is not a value that this key takes` };
  }
}

function refuse(violations) {
  if (!violations.length) return;
  const [{ field, description, file }] = violations;
  const message = file ? description : `${field}: ${description}`;
  throw new ServiceError(grpc.status.INVALID_ARGUMENT, message, violations);
}

/** The ASCII of a text, which every encoding and way of quoting leaves as it is. */
const skeleton = (text) => text.replace(/[^!-~]|[\\']/g, "");

export class Client {
  #stubs;
  #types;
  #abilities;
  #metadata = new grpc.Metadata();

  /**
   * TLS is used if `ca` or `cert` is given (PEM buffers) or the host is not loopback, unless
   * `insecure`. `protos` lists folders of .proto files: Gridwright's, and those of any plugin.
   */
  constructor(address, options = {}) {
    const { token, ca, cert, key, insecure, protos = [here("../../proto")] } = options;
    this.timeoutSeconds = options.timeoutSeconds ?? 300;
    this.retrySeconds = options.retrySeconds ?? 60;
    if (token) this.#metadata.set("authorization", `Bearer ${token}`);

    const files = protos.flatMap((folder) => readdirSync(folder, { recursive: true }));
    const sources = files.filter((file) => file.endsWith(".proto"));
    const definitions = loader.loadSync(sources, { ...LOADING, includeDirs: protos });
    this.#types = definitions;
    /** The messages, each with `serialize` and `deserialize`, and the services. */
    this.v1 = grpc.loadPackageDefinition(definitions).gridwright.v1;

    const isLocal = LOOPBACK.test(address);
    const isPlain = insecure || (isLocal && !ca && !cert);
    const credentials = isPlain
      ? grpc.credentials.createInsecure()
      : grpc.credentials.createSsl(ca, key, cert);
    const settings = {
      "grpc.max_receive_message_length": -1,
      "grpc.max_reconnect_backoff_ms": 1000,
      "grpc.keepalive_time_ms": 30000,
      "grpc.enable_http_proxy": Number(!isLocal),
    };
    const services = Object.values(this.v1).filter((definition) => definition.service);
    this.#stubs = services.map((Service) => new Service(address, credentials, settings));
  }

  close() {
    for (const stub of this.#stubs) stub.close();
  }

  /** Call any unary method by name. It is retried, so a submission needs a `request_id`. */
  async call(method, request = {}) {
    const { requestSerialize, requestDeserialize } = this.#stub(method)[method];
    refuse([...lost(request, requestDeserialize(requestSerialize(request)), "")]);
    const deadline = Date.now() + 1000 * this.timeoutSeconds;
    for (const retry = this.#retries(); ; ) {
      try {
        return await new Promise((resolve, reject) => {
          const done = (error, response) => (error ? reject(error) : resolve(response));
          this.#stub(method)[method](request, this.#metadata, { deadline }, done);
        });
      } catch (error) {
        await retry(error);
      }
    }
  }

  /**
   * Queue a solve, and return its job. The same `requestId` always gives the same job. `fields` are
   * further fields of the request, such as `labels` and `ttl`.
   */
  submit(study, requestId = randomUUID(), fields = {}) {
    return this.call("SubmitSolve", { ...fields, study, request_id: requestId });
  }

  /** Return an ability's response, if that takes under 300 s. `fields` may hold `from_job`. */
  async run(ability, request = {}, fields = {}) {
    const asked = { ...fields, ability, request: await this.#packed(ability, request) };
    const answer = await this.call("RunAbility", { ...asked, list_violations: true });
    refuse(answer.field_violations);
    return this.#unpacked(answer.response);
  }

  /** Queue an ability, and return its job. `fields` may also hold `request_id`, `labels` and `ttl`. */
  async submitAbility(ability, request = {}, fields = {}) {
    const asked = { ...fields, ability, request: await this.#packed(ability, request) };
    return this.call("SubmitAbility", { request_id: randomUUID(), ...asked });
  }

  /** Return the response of an ability's job. */
  async response(name) {
    return this.#unpacked((await this.call("GetAbilityResponse", { name })).response);
  }

  /** Have the server read a study file, with the files that it names, which are sent too. */
  async readStudy(path, overrides = {}) {
    const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
    const request = {
      study_file: { name: path, content: await readFile(path) },
      overrides: Object.entries(overrides).map(([key, value]) => ({ key, value: text(value) })),
    };
    // The server says which files it needs, but gets only those that the study spells out.
    const texts = [request.study_file.content.toString(), ...request.overrides.map((o) => o.value)];
    const files = [];
    for (const name of (await this.run("read_study", { ...request, list_files: true })).paths) {
      const file = resolve(dirname(path), name.trim().replaceAll("\\", "/"));
      const isSpelt = texts.some((each) => skeleton(each).includes(skeleton(name)));
      if (isSpelt && (await stat(file).catch(() => null))?.isFile()) {
        files.push({ name, content: await readFile(file) });
      }
    }
    return (await this.run("read_study", { ...request, files })).study;
  }

  /** Return a job's `report.html`, with `report.xlsx` for a solve, and write them in `folder`. */
  async report(name, folder) {
    let pieces;
    const afresh = () => (pieces = new Map()); // A stream that broke starts again.
    for await (const piece of this.#stream("StreamReport", { name }, afresh)) {
      const file = basename(piece.name);
      pieces.set(file, [...(pieces.get(file) ?? []), piece.content]);
    }
    const files = [...pieces].map(([file, contents]) => [file, Buffer.concat(contents)]);
    if (folder) {
      await mkdir(folder, { recursive: true });
      for (const [file, content] of files) await writeFile(join(folder, file), content);
    }
    return Object.fromEntries(files);
  }

  /** Yield a job's changes until it ends, resuming after a break. */
  async *watch(name) {
    const request = { name, cursor: 0 };
    for await (const change of this.#stream("WatchJob", request)) {
      request.cursor = change.cursor;
      yield change;
    }
  }

  /** Return a job once it has succeeded or been cancelled. Throw its error if it fails. */
  async wait(name, onProgress = () => {}) {
    let job;
    for await (const change of this.watch(name)) {
      job = change.job;
      for (const update of change.progress) onProgress(update);
    }
    if (job.state !== "STATE_FAILED") return job;
    throw new ServiceError(job.error.code, job.error.message, job.error.field_violations);
  }

  /** Return a solve's result with its time series. */
  async result(name) {
    const result = await this.call("GetResult", { name });
    const request = { name, skip: 0 };
    for await (const { steps, period, period_index } of this.#stream("StreamSeries", request)) {
      request.skip += 1;
      if (steps) result.steps = steps;
      else if (period_index === result.periods.length) result.periods.push(period);
      else result.periods[period_index].traces.push(...period.traces);
    }
    return result;
  }

  /** Submit a study, wait, and return its result. An infeasible study has one too. */
  async solve(study, onProgress) {
    const { name } = await this.submit(study);
    await this.wait(name, onProgress);
    return this.result(name);
  }

  async #packed(ability, request) {
    this.#abilities ??= (await this.call("GetCatalog")).plugins.filter((p) => p.kind === "ability");
    const type = request["@type"] ?? this.#abilities.find((p) => p.name === ability)?.options_type;
    if (!type) return undefined; // The server says what was probably meant.
    const name = type.split("/").pop();
    this.#type(name);
    return { ...request, "@type": `type.googleapis.com/${name}` };
  }

  #unpacked(response) {
    if (response?.type_url) this.#type(response.type_url.split("/").pop());
    return response;
  }

  #type(name) {
    if (name in this.#types) return;
    throw new TypeError(`no .proto file defines ${name}; add its folder to the option \`protos\``);
  }

  #stub(method) {
    const stub = this.#stubs.find((candidate) => method in candidate);
    if (!stub) throw new TypeError(`no service has the method ${method}`);
    return stub;
  }

  async *#stream(method, request, onStart = () => {}) {
    for (let retry = this.#retries(); ; ) {
      onStart();
      const responses = this.#stub(method)[method](request, this.#metadata);
      responses.on("error", () => {}); // The loop below sees every error but our own cancel.
      try {
        for await (const response of responses) {
          retry = this.#retries();
          yield response;
        }
        return;
      } catch (error) {
        await retry(error);
      } finally {
        responses.cancel();
      }
    }
  }

  /** Return a function that pauses for an error that may pass, and throws any other. */
  #retries() {
    let pause = 50;
    let giveUp;
    return async (error) => {
      if (!error.metadata) throw error;
      giveUp ??= Date.now() + 1000 * this.retrySeconds;
      if (!MAY_PASS.includes(error.code) || Date.now() >= giveUp) {
        const [content] = error.metadata.get("grpc-status-details-bin");
        const details = content ? Status.deserialize(content).details : [];
        const violations = details.flatMap((detail) => detail.field_violations ?? []);
        throw new ServiceError(error.code, error.details, violations);
      }
      await sleep(pause * (0.5 + Math.random() / 2));
      pause = Math.min(2 * pause, 2000);
    };
  }
}
