export const megabytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;
