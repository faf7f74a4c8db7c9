import { testEachStop } from './stops.ts';

await testEachStop('releases');
