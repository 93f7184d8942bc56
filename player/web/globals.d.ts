// What browsers provide and TypeScript's own library lacks.

declare const sampleRate: number;
declare class AudioWorkletProcessor {
  readonly port: MessagePort;
}
declare function registerProcessor(name: string, processor: new (options: never) => AudioWorkletProcessor): void;

interface Navigator {
  readonly audioSession?: { type: string };
}
