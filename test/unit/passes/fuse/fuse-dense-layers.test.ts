import { testCases } from '../../../support/test-cases.js';
import * as cases from './fuse-dense-layers.cases.js';

testCases(cases);
