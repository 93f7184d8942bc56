// Browser APIs that TypeScript's own library does not declare.

declare const sampleRate: number;
declare class AudioWorkletProcessor {
  readonly port: MessagePort;
}
declare function registerProcessor(name: string, processor: new (options: never) => AudioWorkletProcessor): void;

interface Navigator {
  readonly audioSession?: { type: string };
  readonly bluetooth?: Bluetooth;
}

interface Bluetooth {
  requestDevice(options: object): Promise<{ gatt: GattServer }>;
}
interface GattServer {
  connect(): Promise<GattServer>;
  disconnect(): void;
  getPrimaryServices(): Promise<{ getCharacteristics(): Promise<GattCharacteristic[]> }[]>;
}
interface GattCharacteristic extends EventTarget {
  readonly properties: Record<"write" | "writeWithoutResponse" | "notify" | "indicate", boolean>;
  readonly value?: DataView;
  startNotifications(): Promise<unknown>;
  writeValueWithResponse(bytes: Uint8Array): Promise<void>;
  writeValueWithoutResponse(bytes: Uint8Array): Promise<void>;
}

interface ServiceWorkerScope {
  readonly registration: ServiceWorkerRegistration;
  readonly clients: { claim(): Promise<void> };
  skipWaiting(): Promise<void>;
  addEventListener(name: "install" | "activate", act: (event: { waitUntil(work: Promise<void>): void }) => void): void;
  addEventListener(name: "fetch", act: (event: { request: Request; respondWith(it: Promise<Response>): void }) => void): void;
}
