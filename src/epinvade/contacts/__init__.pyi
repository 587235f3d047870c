from .areas import Areas as Areas
from .areas import read_areas as read_areas
from .generated import generate_example as generate_example
