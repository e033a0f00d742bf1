// The build replaces this file with a bundle of ssh2, whose install step would fetch headers to compile against.
import ssh2 from 'ssh2';

export const createSshClient = (): ssh2.Client => new ssh2.Client();
