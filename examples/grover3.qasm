// One round of Grover's search on three qubits. From 000, it leaves 78% of the population in the marked state, 101.
OPENQASM 2.0;
include "qelib1.inc";
gate ccz a, b, c { h c; ccx a, b, c; h c; }
qreg q[3];
h q;
// The oracle turns the sign of 101.
x q[1]; ccz q[0], q[1], q[2]; x q[1];
// The inversion about the mean.
h q; x q; ccz q[0], q[1], q[2]; x q; h q;
