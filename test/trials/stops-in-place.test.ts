import { testEachStop } from './stops.ts';

await testEachStop('in-place');
