export const composerWrites = (command: string): boolean =>
  command === 'install' || command === 'dump-autoload';
