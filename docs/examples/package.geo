// A round copper slug between a die and a plate, in millimetres.
SetFactory("OpenCASCADE");
Box(1) = {-10, -10, 0, 20, 20, 2};
Cylinder(2) = {0, 0, 2, 0, 0, 2, 5};
Box(3) = {-2.5, -2.5, 4, 5, 5, 0.5};
Physical Volume("plate") = {1};
Physical Volume("slug") = {2};
Physical Volume("die") = {3};
