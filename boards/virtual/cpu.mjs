// The virtual board's processor: real MicroPython and ulab, driven over stdin and stdout.
// A message is a 4-byte length, a 1-byte kind and a payload; gaitclip/virtual/cpu.py is the peer.
import { readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [RUN, CALL, WRITE_FILE, REPL, REPL_INIT] = [1, 2, 3, 4, 5];
const [DONE, FAILED, BUS, OUTPUT] = [1, 2, 3, 4];

let inbox = Buffer.alloc(1 << 16);
let output = [];
let waitedMs = 0;
let reply = null;

// The two sides take turns, so a read never holds more than one message.
function receive() {
  let size = 0;
  while (size < 5 || size < 5 + inbox.readUInt32LE(0)) {
    if (size === inbox.length) inbox = Buffer.concat([inbox], 2 * size);
    const count = readSync(0, inbox, size, inbox.length - size);
    if (count === 0) process.exit(0);
    size += count;
  }
  return [inbox[4], inbox.subarray(5, size)];
}

function send(kind, payload) {
  if (output.length) {
    const text = Buffer.from(output);
    output = [];
    send(OUTPUT, text);
  }
  const message = Buffer.allocUnsafe(5 + payload.length);
  message.writeUInt32LE(payload.length, 0);
  message[4] = kind;
  message.set(payload, 5);
  for (let at = 0; at < message.length; ) at += writeSync(1, message, at);
}

const folder = process.argv[2];
const { loadMicroPython } = await import(pathToFileURL(join(folder, "micropython.mjs")));
const print = (bytes) => output.push(bytes[0]);
const mp = await loadMicroPython({
  url: join(folder, "micropython-ulab.wasm"),
  stdout: print,
  stderr: print,
  linebuffer: false,
});

// Writing /dev/bus makes one call to the peripherals; reading it fetches their answer.
// /dev/port saves a read: the head of the answer takes the place of the head of what was written.
for (const [path, headSize] of [["/dev/bus", 0], ["/dev/port", 20]]) {
  const device = mp.FS.makedev(64, headSize);
  mp.FS.registerDevice(device, {
    write(stream, heap, offset, length) {
      const start = performance.now();
      send(BUS, heap.subarray(offset, offset + length));
      const answer = receive()[1];
      heap.set(answer.subarray(0, headSize), offset);
      reply = answer.subarray(headSize);
      waitedMs += performance.now() - start;
      return length;
    },
    read(stream, heap, offset, length) {
      const part = reply.subarray(0, length);
      heap.set(part, offset);
      reply = reply.subarray(part.length);
      return part.length;
    },
  });
  mp.FS.mkdev(path, device);
}

const functions = new Map();

function execute(kind, payload) {
  if (kind === RUN) {
    mp.runPython(payload.toString());
  } else if (kind === CALL) {
    const name = payload.toString();
    if (!functions.has(name)) {
      const [module, attribute] = name.split(":");
      functions.set(name, mp.pyimport(module)[attribute]);
    }
    functions.get(name)();
  } else if (kind === WRITE_FILE) {
    const split = payload.indexOf(0);
    const path = payload.subarray(0, split).toString();
    mp.FS.mkdirTree(path.slice(0, path.lastIndexOf("/")));
    mp.FS.writeFile(path, new Uint8Array(payload.subarray(split + 1)));
  } else if (kind === REPL) {
    for (const byte of Buffer.from(payload)) mp.replProcessChar(byte);
  } else if (kind === REPL_INIT) {
    mp.replInit();
  }
}

for (;;) {
  const [kind, payload] = receive();
  const start = performance.now();
  waitedMs = 0;
  try {
    execute(kind, payload);
    const busy = Buffer.alloc(8);
    busy.writeDoubleLE((performance.now() - start - waitedMs) / 1000);
    send(DONE, busy);
  } catch (error) {
    send(FAILED, Buffer.from(String(error.message ?? error)));
  }
}
