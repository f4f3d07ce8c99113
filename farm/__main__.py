from farm._cli import main

main()
